"""What several cameras need beyond the fit: a calibration that agrees with itself, and a level world."""
