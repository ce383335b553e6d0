"""The driver node: commands in, velocities out."""
