"""The world as flat shapes: its regions, its forbidden pixels and its relief."""
