"""Adapters to the solvers. What they return is only a suggestion until `lagrangian.prove` has checked it."""
