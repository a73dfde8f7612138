"""Learnt pose priors, run in NumPy."""
