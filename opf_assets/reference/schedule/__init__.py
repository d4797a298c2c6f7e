"""A problem of many periods in Pyomo: a model of each period, and the rules between them."""
