"""AC points after outages, near a dispatch."""
