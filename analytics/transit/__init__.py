"""The `transit` method: follow the air from one station to the next. docs/transit.md derives it.

`reference.py` is the definition of its two costly steps, and `fast/` computes the same as machine code. The other
modules serve both. Unless a name says otherwise, times are minutes on the grid and distances are lengths of the
segment.
"""
