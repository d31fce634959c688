"""What compares two stations, or two gases, over the minutes of an hour."""
