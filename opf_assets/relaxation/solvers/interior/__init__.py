"""A primal-dual interior-point method for conic programs that, unlike Clarabel, starts anywhere."""
