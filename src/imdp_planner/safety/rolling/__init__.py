"""The gate for velocities. Start at ``gate.py``."""
