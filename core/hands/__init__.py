"""Fits one hand at a time, apart from the body, to points from video or markers."""
