# Latched. Sent at each step, and five times a second as the step driver's heartbeat.

std_msgs/Header header

# The task, in LTL.
string formula

# waiting, exploring, retreating, executing, blocked or done.
string phase

# Empty until the task ends. Then satisfied, violated, infeasible, no_safe_move,
# budget_exhausted, model_mismatch or cancelled.
string outcome

# Why the task ended, why the robot is standing, or what spoiled its last step.
string reason

# Whether the planner waits for its resume service.
bool paused

# Moves commanded for this task, those of them without a certificate, and rounds of learning.
uint32 steps
uint32 learning_steps
uint32 iterations

# Drift samples in the model, from this task and earlier ones.
uint32 samples

# Bounds on the probability of completing the task. Once it is certified they keep their values.
float64 p_lower
float64 p_upper
bool certified

# A bound on the certified policy's expected moves; infinite while there is none.
float64 expected_steps

# What the bounds mean and assume, and their width in posterior standard deviations.
string guarantee
float64 beta

# The part of exploration.risk used, and how often samples have contradicted the bounds.
float64 risk_spent
uint32 widenings

# The centres of the cells that stand in the way after a dead end.
geometry_msgs/Point[] blocking_cells

# The time that the last step took to plan (s).
float64 replan_seconds

# Faults of the pose, the driver or the clock since the node started, and the last of them.
uint32 faults
string last_fault

# As in RegionCommand. No command numbered withdrawn_step or lower may be driven any further.
uint64 planner_id
uint32 withdrawn_step

# p_lower, less the chance that its bounds fail; 0 where no confidence backs them.
float64 p_overall

# The rounds of a patrol that have been completed.
uint32 laps

# Rolling: the expected time to the end of the task or the lap (s); infinite with no route.
float64 seconds_left
