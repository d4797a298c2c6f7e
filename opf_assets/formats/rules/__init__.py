"""The tables of what ties periods together: the rules of units, stores of energy, and spinning reserve."""
