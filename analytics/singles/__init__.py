"""Single vehicles' emissions, from the trails of `transit`. docs/vehicles.md derives the method.

Times are ticks. A tick is a minute, or the length of the readings where a station sends finer ones.
"""
