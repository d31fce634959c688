"""What the methods are given of a segment, by the minute. A value is NaN wherever its flag is not OK."""

from typing import NamedTuple

from analytics.arrays import Floats, Ints
from analytics.flags import Flags


class Levels(NamedTuple):
    """At the two stations, by quantity and minute, in the grid's unit."""

    inlet: Floats
    outlet: Floats
    inlet_flag: Flags
    outlet_flag: Flags
    ugm3_per_unit: Floats
    stated_ugm3: Floats  # half the 95 % interval of their difference, from the calibrations
    reading_ms: Floats  # how long the readings are


class Flow(NamedTuple):
    velocity_m_s: Floats
    flag: Flags
    not_forward: Flags
    vehicles: Floats
    vehicles_flag: Flags


class Columns(NamedTuple):
    """The results that are wanted: a quantity of `Levels`, per vehicle if `under` is −1 and else over that one."""

    over: Ints
    under: Ints
