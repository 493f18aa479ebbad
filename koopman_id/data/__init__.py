"""Episodes of evenly sampled signals: their CSV form, snapshots, quality and lag."""
