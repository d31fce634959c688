"""The broker connection, and the decoding of its messages."""
