"""A simulated robot that takes velocities: its base, its localiser, its judge, and a run."""
