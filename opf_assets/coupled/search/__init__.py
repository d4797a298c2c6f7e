"""The search that draws the two bounds of a problem together."""
