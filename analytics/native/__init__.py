"""Loops as machine code: how they are compiled, and the parts that several share."""
