"""What proposes multipliers, commitments and points. None of it is trusted."""
