"""The probability that a rolling robot completes its routes. It uses no planning code."""
