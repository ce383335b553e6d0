"""Noise, transition intervals, and their product with the task's automaton."""
