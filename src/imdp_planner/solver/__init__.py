"""Reachability in interval MDPs. Knows nothing of robots."""
