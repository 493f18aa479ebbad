"""From episodes to a model: least squares, refinement and the search."""
