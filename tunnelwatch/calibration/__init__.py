"""Calibration: from what the checks of the instruments find to a corrected site file."""
