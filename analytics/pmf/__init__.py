"""Positive matrix factorisation (Paatero and Tapper 1994)."""
