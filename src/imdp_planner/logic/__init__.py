"""Co-safe LTL formulas and their automata."""
