"""Simulated robots, taken from log to closed loop with no setting but the task's own."""
