"""Calibration from the performer's keypoints."""
