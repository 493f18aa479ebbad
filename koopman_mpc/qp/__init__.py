"""Quadratic programs: building them from a prediction, and solving them."""
