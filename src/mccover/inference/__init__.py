"""From objectives to estimates and intervals: the fit, the scanner, statistics and calibration."""
