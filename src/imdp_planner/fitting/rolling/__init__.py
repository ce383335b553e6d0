"""The parameters of the rolling model, from a continuous drive. Start at ``fit.py``."""
