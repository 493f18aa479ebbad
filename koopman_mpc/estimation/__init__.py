"""From measurements to the model's state."""
