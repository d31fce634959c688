"""Keeping a running monitor's results and alerts in step with its store."""
