"""The only source of commands. It imports no planning code, so a fault there costs only time."""
