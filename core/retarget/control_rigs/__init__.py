"""Rigs whose keyed bones are not the ones that deform."""
