"""Solving many things: one runner, on this machine's cores or on Dask."""
