"""Puts a Motion on someone else's rig, and reads such a rig as a Motion."""
