"""From signals on any clock to evenly spaced samples."""
