"""What the two steps of `transit` are given, and what they give back. The air moves from inlet to outlet."""

from typing import NamedTuple

import numpy as np

from analytics.arrays import Bools, Floats, Ints
from analytics.flags import Flags
from analytics.transit.constants import SPEED_POWERS


class Stream(NamedTuple):
    """The air's movement. Minute m lasts from time m to time m + 1."""

    moved: Floats  # by time: how far the air has moved, which rises strictly
    dispersion: Floats  # by minute: ε = D / (v · L)
    fault: Flags  # by minute: why the air in the segment cannot be followed through it


class Carried(NamedTuple):
    """The inlet's level in the air that is at the outlet, by quantity and minute; or NaN, and why."""

    level: Floats
    flag: Flags


class Vehicles(NamedTuple):
    """In the order in which they passed the camera. One that drives against the air passes the outlet first."""

    seen_at: Floats
    at_inlet: Floats
    at_outlet: Floats
    timing_sd: Floats  # of `at_outlet`
    log_speed: Floats  # z of the traffic that it was part of
    weight: Floats  # the vehicles that it stands for
    sort: Ints  # vehicles of one sort have the same class in every split


class Fleet(NamedTuple):
    """What is assumed of a vehicle before the air is looked at, by hour and sort.

    The splits' classes stand side by side as columns, each split's followed by one for its unidentified vehicles.
    """

    variance: Floats  # of its own emission about its sort's mean
    mean_sd: Floats  # by unknown mean too: the standard deviation of what that mean adds to its emission
    chances: Floats  # by column too: of being of that class, or 1 for being unidentified; NaN if the mix is unknown
    split_starts: Ints  # each split's first column, and the end of the last


class Columns(NamedTuple):
    """The quantities to solve for. A ratio's column is `over` − ratio · `under`, whose true mass is zero."""

    over: Ints
    under: Ints  # −1 for a plain quantity
    pollutants: int  # so many of the first columns get rows for the class regressions


class Spans(NamedTuple):
    """The minutes that have a part in each hour."""

    start: Ints  # of the hour itself
    first_air: Ints  # the outlet's minutes from this one on are used
    end_air: Ints  # until the hour's air has left
    first_vehicle: Ints  # the vehicles that passed the outlet from this minute on have trails in them
    end_vehicle: Ints  # up to the last that had entered the segment by `end_air`
    parcel_minutes: Ints
    wanted: Bools  # by column and hour, as is the next: whether enough minutes are valid
    smoothing: Floats  # the minutes of the running mean that the analysers give, centred on each reading; 0 for none


class Solution(NamedTuple):
    """The first three are by column and hour, and NaN where the hour is not wanted or has too few parcels."""

    mass: Floats  # emitted within the segment in the hour, per length: mg/km
    noise: Floats  # its variance from the analysers
    sharing: Floats  # and from not knowing which vehicle emitted what
    class_rows: Floats  # by hour, pollutant and split: the triangle of `reference.class_triangle`, padded with NaN


def class_terms(classes: int) -> int:
    """The size of the triangle of a split into so many classes."""
    return SPEED_POWERS * classes + 3


def blank_solution(columns: Columns, spans: Spans, fleet: Fleet) -> Solution:
    size, splits = class_terms(int(np.diff(fleet.split_starts).max()) - 1), len(fleet.split_starts) - 1
    mass, noise, sharing = np.full((3, *spans.wanted.shape), np.nan)
    return Solution(mass, noise, sharing, np.full((len(spans.start), columns.pollutants, splits, size, size), np.nan))
