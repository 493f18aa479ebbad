"""Rehearsing a closed loop on its model, before any hardware moves."""
