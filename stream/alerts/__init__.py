"""Alerts as a function of the hours: the same live and in replay."""
