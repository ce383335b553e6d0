"""Continuous drives from tables, bags and rolling records. Start at ``reading.py``."""
