"""Clean-up tools: each maps a Motion to a Motion."""
