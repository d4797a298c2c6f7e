"""The units of a problem as arrays over periods: their limits, costs, variables and rows."""
