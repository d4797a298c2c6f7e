"""Tables that give values to units or branches."""
