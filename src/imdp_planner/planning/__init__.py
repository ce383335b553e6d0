"""Exploration, certification, and the Planner that joins them."""
