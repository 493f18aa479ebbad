"""Writing a run to a bag, and playing it back."""
