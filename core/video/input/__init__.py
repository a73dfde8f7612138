"""Footage and keypoint files, paired with cameras and put on one timeline."""
