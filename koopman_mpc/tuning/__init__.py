"""Settings derived from the model, by linear analysis of the closed loop."""
