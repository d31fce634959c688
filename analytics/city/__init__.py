"""From factors to a city, and to its future."""
