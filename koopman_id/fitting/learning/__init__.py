"""Learning observables and hidden states from free runs, by Levenberg-Marquardt."""
