"""Episodes of evenly sampled signals: their CSV form, their quality and their lag."""
