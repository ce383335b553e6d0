"""Parameters, each declared once, and the files they come from."""
