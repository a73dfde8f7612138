"""Clean-up tools: each maps a Motion to a Motion."""

MAX_STRENGTH = 4.0  # of the filter; here, so that the interface gets it without loading NumPy
