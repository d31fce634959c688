"""When the vehicles that a camera saw passed other places.

All traffic of one direction is taken to share one speed at any moment, which is how a queue moves in a short tube.
A vehicle is then at a place when the traffic has driven the distance from the camera to there. One that the camera
timed as faster or slower than the traffic keeps a part of that difference.
"""

import numpy as np

from analytics.arrays import Floats, divide, or_else
from analytics.transit.constants import LONGEST_DRIVE_MINUTES, SLOWEST_KMH, SPEED_HOLDS_MINUTES, Tuning

METRES_A_MINUTE = 1000 / 60  # at 1 km/h


def traffic_speed_kmh(seen_at: Floats, own_kmh: Floats, counter_kmh: Floats, tuning: Tuning) -> Floats:
    """By minute: the harmonic mean of the camera's speeds nearby, or else the counter's speed; NaN without either.

    A minute with no vehicle nearby takes the mean of the minutes before it.
    """
    minutes, timed = len(counter_kmh), ~np.isnan(own_kmh)
    speed = np.where(counter_kmh > 0, counter_kmh, np.nan)
    if timed.any():
        minute = seen_at[timed].astype(np.int64)
        count, hours_a_km = np.bincount(minute, minlength=minutes), np.bincount(minute, 1 / own_kmh[timed], minutes)
        around, before = np.ones(tuning.speed_minutes), np.ones(SPEED_HOLDS_MINUTES)
        near = divide(np.convolve(count, around, "same"), np.convolve(hours_a_km, around, "same"))
        lately = divide(np.convolve(count, before)[:minutes], np.convolve(hours_a_km, before)[:minutes])
        speed = np.where(np.isnan(near), np.where(np.isnan(speed), lately, speed), near)
    return np.maximum(speed, SLOWEST_KMH)


def passing_times(seen_at: Floats, own_kmh: Floats, speed_kmh: Floats, ahead_m: float, tuning: Tuning) -> Floats:
    """The time at which each vehicle was `ahead_m` metres beyond the camera, given the traffic's speed by minute."""
    if speed_kmh.min() == speed_kmh.max() and np.isnan(own_kmh).all():
        later = np.full(len(seen_at), ahead_m / (speed_kmh[0] * METRES_A_MINUTE))
    else:
        minute, driven_m = seen_at.astype(np.int64), np.append(0, np.cumsum(speed_kmh * METRES_A_MINUTE))
        at_camera_m = driven_m[minute] + (seen_at - minute) * speed_kmh[minute] * METRES_A_MINUTE
        pace = or_else((speed_kmh[minute] / own_kmh) ** tuning.own_speed_weight, 1)
        later = np.interp(at_camera_m + ahead_m * pace, driven_m, np.arange(len(driven_m))) - seen_at
    return np.asarray(seen_at + later.clip(-LONGEST_DRIVE_MINUTES, LONGEST_DRIVE_MINUTES))


def share_before(time: Floats | float, at_inlet: Floats, at_outlet: Floats) -> Floats:
    """The share of each vehicle's way through the segment that lies before a time."""
    crossing = np.maximum(abs(at_outlet - at_inlet), 1e-6)
    return ((time - np.minimum(at_inlet, at_outlet)) / crossing).clip(0, 1)
