"""The real-time iteration: one Gauss-Newton step on the nonlinear problem per sample."""
