"""Solving elsewhere: on this machine's cores or on Dask, the tasks, and what a worker runs."""
