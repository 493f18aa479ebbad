"""The compiled loops that evaluate and differentiate every model."""
