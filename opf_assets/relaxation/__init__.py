"""Lower bounds: the convex relaxation, its solvers, its cuts, and the certificates that prove the result."""
