"""Closing the gap that cliques leave, on one instance: limits on buses' currents, then narrowed ranges."""
