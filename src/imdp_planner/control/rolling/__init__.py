"""How a rolling robot's commands get from the gate to the base, when any of them may be lost."""
