"""Calibration from a checkerboard or ChArUco board."""
