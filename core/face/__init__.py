"""A face as 52 weights: the built-in body's shapes for them, their fit to landmarks, and their curves."""
