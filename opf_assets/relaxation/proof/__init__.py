"""Multipliers into proofs and certificates, and the best proof of a search."""
