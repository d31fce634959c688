"""What the air and the traffic say of the instruments. docs/calibration.md describes the methods."""
