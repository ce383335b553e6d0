"""The colours that the figures, the animation and the pages share. Each has one meaning.

Most hues are from the Okabe-Ito palette, and what must not be confused also differs in pattern.
"""

from matplotlib.colors import LinearSegmentedColormap

COLOURS = {
    "ink": "#1c2530",  # text, and the robot with its true trail
    "muted": "#5b6673",  # axes and notes
    "rule": "#dfe3e8",
    # The regions, by their part in the task
    "reach": "#009e73",
    "avoid": "#d55e00",
    "other": "#8a94a0",
    "reach_fill": "#a8e6cf",
    "avoid_fill": "#fbd9c2",
    "other_fill": "#e4e7eb",
    # The ground
    "forbidden": "#4f5966",
    "map": "#3d4651",
    "unknown": "#9aa5a0",
    "keepout": "#c9a0bd",
    "obstacles": "#c2185b",
    "impassable": "#756b55",
    "margin": "#c9ced5",  # within the robot's radius of any of those
    "unbounded": "#7d6fb0",
    "contour": "#a39a7e",
    # What the planner knows and intends
    "safe": "#0072b2",
    "tube": "#2fa4e7",  # where the bounds let the robot be
    "drift": "#6f7d1c",
    "route": "#6a2fd0",  # or the policy
    # What happened
    "trail": "#e69f00",
    "certified": "#8c4a00",  # a move of a certified policy
    "broken": "#e8112d",  # a bound
    "blocking": "#7a0c2e",  # what the robot waits for
    # Charts
    "curve": "#2b5566",
    "faint": "#94b4c1",
}

HEIGHT = LinearSegmentedColormap.from_list("height", ["#cfdcc0", "#ebe8d0", "#f3e4cf"])
UNCERTAINTY = LinearSegmentedColormap.from_list(
    "uncertainty", ["#ffffff", "#f1eff8", "#d8d3ea", "#b3abd2"]
)
SPEED = LinearSegmentedColormap.from_list("speed", ["#e3cdfb", COLOURS["route"]])
