"""How good a model is: validation, folds and the verdict."""
