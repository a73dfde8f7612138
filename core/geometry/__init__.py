"""Rotations, spherical interpolation, cameras and triangulation."""
