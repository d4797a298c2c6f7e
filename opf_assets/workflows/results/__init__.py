"""Jobs on stored results: verifying, exporting and pruning them."""
