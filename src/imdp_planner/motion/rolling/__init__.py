"""How a robot follows velocities: what to expect of them, and a bound on the miss."""
