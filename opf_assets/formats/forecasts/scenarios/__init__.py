"""Scenarios in MATPOWER's change tables."""
