"""A table's time columns into periods, each with a start and a length."""
