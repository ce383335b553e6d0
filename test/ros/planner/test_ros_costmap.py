"""A costmap's updates in any order, and its frame as the localiser moves it."""

import math

import numpy as np
import pytest
from map_msgs.msg import OccupancyGridUpdate
from nav_msgs.msg import OccupancyGrid
from ros_robots import stamp_at

from imdp_planner import InputError, OccupancyMap
from imdp_planner.geometry.transforms import Link, TransformTree
from imdp_planner.ros.planner.costmap import Costmap


def whole(stamp, frame="map"):
    message = OccupancyGrid(data=[100, 99, -1, 0, 0, 0])
    message.header.stamp, message.header.frame_id = stamp_at(stamp), frame
    message.info.resolution, message.info.height, message.info.width = 0.5, 2, 3
    message.info.origin.position.x = 1.0
    return message


def update(stamp):
    message = OccupancyGridUpdate(x=1, y=1, width=2, height=1, data=[50, 100])
    message.header.stamp = stamp_at(stamp)
    return message


@pytest.mark.parametrize("overtakes", [False, True])
@pytest.mark.parametrize(("stamp", "corner"), [(9.5, 0), (10.5, 100)])
def test_an_update_counts_if_it_is_newer_whichever_arrives_first(overtakes, stamp, corner):
    costmap = Costmap("obstacles", "map")
    costmap.replace(whole(5.0))
    arrivals = [(costmap.replace, whole(10.0)), (costmap.update, update(stamp))]
    for take, message in arrivals[:: -1 if overtakes else 1]:
        take(message)
    assert costmap.news(TransformTree()).data.tolist() == [[100, 0, 0], [0, 0, corner]]
    assert costmap.news(TransformTree()) is None


def test_a_costmap_in_odom_follows_a_correction_of_more_than_a_pixel():
    costmap, tree = Costmap("obstacles", "map"), TransformTree()
    costmap.replace(whole(10.0, "odom"))
    quarter, origins = (0.0, 0.0, math.sqrt(0.5), math.sqrt(0.5)), []
    for stamp, x in (11.0, 3.0), (12.0, 3.2), (13.0, 3.6):
        tree.add(Link("map", "odom", stamp, (x, 0.0, 0.0), quarter))
        origins.append((mask := costmap.news(tree)) and mask.origin)
    first, last = (pytest.approx((x, 1.0, math.pi / 2)) for x in (3.0, 3.6))
    assert origins == [first, None, last]


@pytest.mark.parametrize(("x", "recalled"), [(1.0, 100), (4.0, 0)])
def test_an_earlier_runs_obstacles_are_kept_on_the_same_grid_until_they_are_cleared(x, recalled):
    costmap, tree = Costmap("obstacles", "map"), TransformTree()
    costmap.replace(whole(5.0))
    costmap.update(update(9.0))
    costmap.recall(OccupancyMap(np.array([[0, 0, 0], [100, 100, 0]], np.int8), 0.5, (x, 0.0, 0.0)))
    assert costmap.news(tree).data.tolist() == [[100, 0, 0], [recalled, 0, 100]]
    costmap.replace(whole(10.0))
    assert costmap.news(tree).data.tolist() == [[100, 0, 0], [0, 0, 0]]


@pytest.mark.parametrize("robot", [1.75 + 0.5j, 4.0 + 0.5j, None])
def test_a_latched_rolling_costmap_takes_updates_only_if_it_is_still_centred_on_the_robot(robot):
    costmap, tree = Costmap("obstacles", "map"), TransformTree()
    tree.add(Link("map", "odom", 11.0, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0)))
    costmap.replace(whole(5.0, "odom"))
    assert costmap.news(tree, robot) is not None
    costmap.update(update(11.0))
    if robot != 1.75 + 0.5j:
        with pytest.raises(InputError, match="always_send_full_costmap"):
            costmap.news(tree, robot)
        costmap.replace(whole(10.5, "odom"))
    assert costmap.news(tree, robot).data[1, 2] == 100
