"""Solving elsewhere: connecting to Dask, the tasks that it is given, and what a worker runs."""
