"""Ipopt and our Newton method. Neither is trusted: every point is checked."""
