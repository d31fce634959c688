"""Readers of tables and campaign folders."""
