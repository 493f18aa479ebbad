"""Estimating the lag between an input and its effect."""
