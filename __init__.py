"""Kinesolve: motion capture for Blender."""
