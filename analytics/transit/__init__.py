"""The `transit` method: follow the air from one station to the next."""
