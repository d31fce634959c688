"""The rules for reading a value, which files and messages share."""
