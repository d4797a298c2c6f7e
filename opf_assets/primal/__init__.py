"""Upper bounds: AC-feasible dispatches from Ipopt, checked by separate code."""
