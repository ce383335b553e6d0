# One velocity of a rolling robot, with the braking plan that goes on if no other follows.

# When it was computed, and the robot's frame.
std_msgs/Header header

# Differs each time a planner starts.
uint64 planner_id

# Counts that planner's commands from 1. Never drive one after a higher one, or twice.
uint32 number

# What to drive (m/s, rad/s).
geometry_msgs/Twist velocity

# The braking plan: the velocity falls evenly from the header's stamp on, to zero in this time (s).
float64 braking_time

# After this time the command must not be begun. The last braking plan then goes on.
builtin_interfaces/Time deadline
