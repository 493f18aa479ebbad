"""Joins identification, control and the arm: the `koopman` command, closed loops and reports."""

__version__ = "0.2.0"
