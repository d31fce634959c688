"""Figures over many hours, updated as hours come."""
