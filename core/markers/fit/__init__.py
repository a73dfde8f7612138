"""Fits a calibrated subject's poses to labelled markers."""
