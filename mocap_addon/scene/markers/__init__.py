"""Marker takes as Blender objects."""
