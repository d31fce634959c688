"""Pure science on numbers and arrays: no I/O, no clock."""
