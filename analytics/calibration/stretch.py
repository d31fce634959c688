"""The mass balance between two neighbouring stations, by the minute, for any gain of the flowmeter.

A vehicle's trail is a step up as it passes the outlet, and the same step down when the air that it met at the inlet
arrives. So a class's trails are its running count at the outlet, less its running count at the inlet carried with the
air. That makes trying another gain or dispersion cheap: only `carry` is done again.
"""

from typing import NamedTuple

import numpy as np

from analytics.arrays import Bools, Floats
from analytics.flags import Flag, first_flag, flag_where
from analytics.hourly.segment import Flow
from analytics.transit.constants import TUNING
from analytics.transit.fast import carry
from analytics.transit.records import Vehicles
from analytics.transit.transport import stream_of

_LEAST_RELATIVE_SPEED = 0.25  # where the air nearly keeps pace with the traffic, a trail is no step


class Stretch(NamedTuple):
    """The air runs from the inlet to the outlet in the minutes that `flow` allows."""

    flow: Flow
    length_m: float
    counts_in: Floats  # by kind of vehicle and minute: the running count of `running_counts`, as is the next
    counts_out: Floats
    inlet: Floats  # by quantity and minute, as is the next
    outlet: Floats


class Balance(NamedTuple):
    """All are by quantity or kind, and by minute; NaN where the air cannot be followed."""

    carried: Floats
    excess: Floats  # the outlet less the carried inlet
    trails: Floats


def running_counts(times: Floats, amounts: Floats, steps: int, steps_a_minute: int = 1) -> Floats:
    """For each row of `amounts`: the mean over each step of time of the sum of the amounts that have passed."""
    place = (times * steps_a_minute).clip(0, steps)
    step, late = place.astype(np.int64), place % 1
    rows = [
        np.cumsum(np.bincount(step, each, steps + 1)) - np.bincount(step, each * late, steps + 1) for each in amounts
    ]
    return np.array(rows)[:, :steps]


def heights_of(vehicles: Vehicles, moved: Floats) -> tuple[Floats, Bools]:
    """Each trail's height 1 / (1 − ℓ), and the minutes in which a vehicle passed whose trail is no step."""
    times = np.arange(len(moved))
    relative = 1 - np.interp(vehicles.at_outlet, times, moved) + np.interp(vehicles.at_inlet, times, moved)
    slow, unclear = abs(relative) < _LEAST_RELATIVE_SPEED, np.zeros(len(moved) - 1, bool)
    unclear[vehicles.at_outlet[slow].clip(0, len(unclear) - 1).astype(np.int64)] = True
    return 1 / np.where(slow, 1, relative), unclear


def counted(flow: Flow, length_m: float, vehicles: Vehicles, kinds: Floats) -> tuple[Floats, Floats]:
    """The running counts at the inlet and the outlet. `kinds` says how much of each kind every vehicle is."""
    heights, unclear = heights_of(vehicles, stream_of(flow, length_m, 1, TUNING).moved)
    known = np.where(unclear | (flow.vehicles_flag > 0), np.nan, 1)
    ends = vehicles.at_inlet, vehicles.at_outlet
    counts_in, counts_out = (running_counts(each, kinds * heights, len(known)) * known for each in ends)
    return counts_in, counts_out


def balance_of(stretch: Stretch, gain: float, dispersion_m: float) -> Balance:
    """The balance if the flowmeter reads `gain` times the truth."""
    flow, kinds = stretch.flow._replace(velocity_m_s=stretch.flow.velocity_m_s / gain), len(stretch.counts_in)
    stream, entering = (
        stream_of(flow, stretch.length_m, dispersion_m, TUNING),
        np.vstack([stretch.counts_in, stretch.inlet]),
    )
    # A count rises steadily, so one that is carried with a minute missing would be off by that minute's vehicles.
    uncounted = flag_where(np.isnan(stretch.counts_in[0]), Flag.NO_COUNT)
    stream = stream._replace(fault=first_flag(stream.fault, uncounted))
    absent = flag_where(np.isnan(entering), Flag.LOW_CAPTURE)
    carried = carry(entering, absent, stream, 0, len(flow.flag), TUNING._replace(least_known_share=0.95)).level
    carried[:, flow.not_forward > 0] = np.nan
    return Balance(carried[kinds:], stretch.outlet - carried[kinds:], stretch.counts_out - carried[:kinds])


def part_of(stretch: Stretch, minutes: slice) -> Stretch:
    flow = Flow._make(each[minutes] for each in stretch.flow)
    return Stretch(flow, stretch.length_m, *(each[:, minutes] for each in stretch[2:]))
