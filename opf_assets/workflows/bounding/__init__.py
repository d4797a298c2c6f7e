"""Bounding instances, one or many, and committing their results."""
