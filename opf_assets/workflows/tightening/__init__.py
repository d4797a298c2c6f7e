"""Tightening a case with clique cuts, and closing the gap of one instance."""
