"""Results as files for other programs: the LP that proves a bound, and the solved case."""
