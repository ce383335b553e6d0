"""Routes and proposals for a robot that rolls. The gate has the last word. Start at ``roller.py``."""
