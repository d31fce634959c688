"""Incremental estimators in constant memory.

Each has `update`, which takes one entry per hour, and gives the same answer however the days are divided
between calls. One day's hours must arrive in one call: days are the blocks of the intervals.
"""
