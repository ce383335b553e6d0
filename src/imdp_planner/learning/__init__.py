"""The drift model: Gaussian processes, confidence bounds and the model check."""
