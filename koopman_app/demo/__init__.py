"""`make demo`: record the arm, fit the three realizations and track the block M with each."""
