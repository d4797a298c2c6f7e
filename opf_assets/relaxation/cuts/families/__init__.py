"""Cut families: how each separates a point, becomes rows, and says which stored cuts still apply."""
