"""Terrains, plants and campaigns. The planner never imports this."""
