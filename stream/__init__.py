"""Event-time windows, the engine, the trackers and the store."""
