"""From the minute grid to a value for each window."""
