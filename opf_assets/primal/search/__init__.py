"""Looking for a good point: starts, attempts, the dive over commitments, and relief."""
