"""Measurements of accuracy and speed, which take too long for the tests."""
