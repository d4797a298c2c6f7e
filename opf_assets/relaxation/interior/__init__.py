"""A primal-dual interior-point method for second-order cone programs that, unlike Clarabel, starts anywhere."""
