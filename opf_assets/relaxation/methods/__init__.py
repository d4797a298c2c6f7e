"""The ways to a lower bound. Each drives solvers and offers what they return to a search."""
