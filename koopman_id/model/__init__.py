"""A Koopman realization: its state, its observables, its compiled form and its file."""
