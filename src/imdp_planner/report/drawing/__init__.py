"""The parts of the still figures and of the animation, drawn with matplotlib."""
