"""Inputs as arrays over minutes, in the units that the methods use."""
