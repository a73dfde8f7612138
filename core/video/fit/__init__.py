"""Fits the body to one performer's observations."""
