"""Assigns labels to points and carries them through the take."""
