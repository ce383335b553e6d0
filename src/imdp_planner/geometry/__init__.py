"""The grid, its labels, and the cells that a move sweeps."""
