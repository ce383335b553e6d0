# One move. The planner repeats it, unchanged, until a StepResult answers it.

# When the command was first sent, and the world's frame.
std_msgs/Header header

# Counts the planner's commands from 1. Carry each out once.
uint32 step

# The cell aimed at, and its centre (m).
uint32 target_region
geometry_msgs/Point target

# What to drive (m), along the world's axes, as the wheels measure it.
# It is the way to the target less the learned drift.
geometry_msgs/Vector3 displacement

# Differs each time a planner starts, because its steps may then count from 1 again.
# A sender that sets it also publishes PlannerStatus as a heartbeat. Others leave it 0.
uint64 planner_id

# Boxes along the expected path. The true path lies in the hull of each two successive ones, so a
# driver brakes when the localised pose leaves them. Empty: no such guard.
TubePoint[] tube

# Whether this is no move, but a turn on the spot to face `heading` (rad, in the world's frame).
bool turn_only
float64 heading

# Whether each box of the tube stands for the disc inside it. Its corners may then lie in a hazard.
bool round
