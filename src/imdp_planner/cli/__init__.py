"""The imdp-planner command."""
