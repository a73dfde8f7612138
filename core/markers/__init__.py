"""Marker takes: layouts, labelling, the fit and repair."""
