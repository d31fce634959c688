"""From a table's text to numbers and times."""
