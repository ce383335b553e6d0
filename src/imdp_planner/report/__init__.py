"""Pages and pictures of plans, runs and campaigns."""

from imdp_planner.report.plan import plan_page, plot_plan

__all__ = ["plan_page", "plot_plan"]
