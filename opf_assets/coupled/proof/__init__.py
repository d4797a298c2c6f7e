"""Multipliers into lower bounds on every schedule."""
