# The driver's heartbeat, ten times a second. A step driver of your own need not send it.
# While rolling it is also sent at once for each command that is driven, which confirms that.

# Whether the base may be moving by the driver's last cmd_vel.
bool driving

# The command that is being carried out, as in RegionCommand, or the last VelocityCommand driven.
uint64 planner_id
uint32 step

# Whether the base stands although it is told to move, as it does behind a collision monitor.
bool held

# Rolling: why the driver takes no commands for now; empty if it does.
string objection

# Rolling: whether something else is driving the base.
bool overridden
