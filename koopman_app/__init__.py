"""Joins identification, control and the arm: the `koopman` command, closed loops and reports."""
