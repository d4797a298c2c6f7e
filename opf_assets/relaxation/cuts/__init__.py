"""Cuts: separating them, placing them on a model, and choosing those to keep."""
