"""The running monitor: its tasks, its sites, and the demo and viewer that are built on it."""
