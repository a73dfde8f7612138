"""Turns Blender data into core types and back."""
