"""Marker layouts and marker names."""
