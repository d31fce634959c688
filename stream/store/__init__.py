"""The SQLite store: inputs as they were received, and the hourly results made from them."""
