"""Choosing a model's structure from the training data alone."""

from koopman_id.fitting.auto.search import Selection, auto_fit

__all__ = ["Selection", "auto_fit"]
