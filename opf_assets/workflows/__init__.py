"""Whole jobs: load from the store, call the mathematics, commit."""
