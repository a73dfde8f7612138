"""Marker take formats."""
