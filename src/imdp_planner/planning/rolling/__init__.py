"""Routes and proposals for a rolling robot. The gate has the last word. Start at ``roller.py``."""
