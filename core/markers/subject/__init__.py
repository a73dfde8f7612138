"""Subject calibration: a performer's shape, and where the markers sit on it."""
