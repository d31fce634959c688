"""How well the steps that vehicles leave at a station follow the camera's times."""

import numpy as np

from analytics.arrays import Floats
from analytics.native.compiled import compiled
from analytics.native.loops import dot, known_or, mean, present

LONGEST_READING_MS = 90_000  # that can show a step
LAGS_MINUTES = np.arange(-20, 21)
_MIN_MINUTES = 40


@compiled
def lag_scores(level: Floats, minute: Floats, weight: Floats, first: int, hours: int) -> Floats:
    """By hour from minute `first`, and by lag: r·√n of the level's rises on the vehicles stamped that much later.

    Where the two are unrelated, a score is about standard normal. It peaks at the lag by which the stamps are ahead.
    """
    passing, scores = np.zeros(len(level)), np.full((hours, len(LAGS_MINUTES)), np.nan)
    for at in range(len(minute)):
        # A rise from one minute's mean to the next is that of the vehicles around the boundary between them.
        boundary = int(np.rint(minute[at]))
        if 0 <= boundary < len(level):
            passing[boundary] += weight[at]
    rise, known = np.empty(60), np.empty(60)
    for hour in range(hours):
        start = first + 60 * hour
        for at in range(60):
            rise[at] = level[start + at] - level[start + at - 1]
        count, usual, varies = present(rise), mean(rise), False
        for at in range(60):
            rise[at], known[at] = known_or(rise[at] - usual, 0.0), not np.isnan(rise[at])
        for place in range(len(LAGS_MINUTES) if count >= _MIN_MINUTES else 0):
            vehicles, squares = passing[start + LAGS_MINUTES[place] :], 0.0
            for at in range(60):
                squares += known[at] * vehicles[at] ** 2
            scale = np.sqrt(max(squares - dot(known, vehicles) ** 2 / count, 0.0) * dot(rise, rise) / count)
            scores[hour, place], varies = dot(rise, vehicles) / scale if scale else 0.0, varies or scale > 1e-9
        for place in range(0 if varies else len(LAGS_MINUTES)):
            scores[hour, place] = np.nan
    return scores
