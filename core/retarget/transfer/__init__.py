"""Carries a motion over to other proportions."""
