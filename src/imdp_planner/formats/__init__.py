"""Files: interval models, logs and run records."""
