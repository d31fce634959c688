"""A camera whose clock differs from the analysers': the steps in concentration then fit its vehicles at a lag."""

from collections.abc import Iterator

import numpy as np

from analytics.arrays import Floats
from analytics.resampling import HOUR_MS
from analytics.steps import LAGS_MINUTES
from ingest.fields import VEHICLE
from stream.alerts.alert import Alert
from stream.alerts.episodes import EpisodeRule
from stream.evidence_kinds import Lags
from stream.hours import Hours

KIND = "camera_clock"
_HOURS, _MIN_HOURS = 6, 2
_SURE = 6.0  # standard deviations
_OFF_MINUTES = 2
_ON_TIME = abs(LAGS_MINUTES) < _OFF_MINUTES
_KNOWN_AFTER_MS = 2 * HOUR_MS  # the hour has ended, and so has the longest lag


class CameraClockOff(EpisodeRule[int]):
    """Episodes go by the lag's sign."""

    def __init__(self) -> None:
        super().__init__()
        self._recent = np.zeros((0, 1 + len(LAGS_MINUTES)))  # each row: its hour, and its scores
        self._surest: dict[tuple[int, int], tuple[float, float]] = {}  # by episode: the best score, and its lag

    def learn(self, hours: Hours) -> None:
        rows = np.vstack([self._recent, *(np.column_stack([hours.hour, each.scores]) for each in hours.all_of(Lags))])
        rows = rows[~np.isnan(rows[:, 1])]
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        new, sums = np.arange(len(self._recent), len(rows)), np.vstack([np.zeros(rows.shape[1]), rows.cumsum(axis=0)])
        oldest = rows[:, 0].searchsorted(rows[new, 0] - _HOURS, side="right")
        count, self._recent = new + 1 - oldest, rows[-_HOURS:].copy()
        scores = (sums[new + 1, 1:] - sums[oldest, 1:]) / np.sqrt(count[:, None])
        self._judge(rows[new, 0][count >= _MIN_HOURS] * HOUR_MS, scores[count >= _MIN_HOURS])

    def _judge(self, time_ms: Floats, scores: Floats) -> None:
        best, top = scores.argmax(axis=1), scores.max(axis=1)
        sure = top >= _SURE
        # Traffic lights make vehicles fit at every cycle, so the lag must fit far better than none does.
        off = sure & (top > 2 * scores[:, _ON_TIME].max(axis=1))
        for sign in (-1, 1):
            this_way = ~_ON_TIME[best] & (np.sign(LAGS_MINUTES[best]) == sign)
            episodes = self._episodes[sign]
            episodes.learn(time_ms, top, off & this_way, sure & ~this_way)
            for row in np.flatnonzero(off & this_way):
                key = (sign, max(each.start_ms for each in episodes.found if each.start_ms <= time_ms[row]))
                found = float(top[row]), _centre(scores[row], int(best[row]))
                self._surest[key] = max(self._surest.get(key, (0, 0)), found)

    def alerts(self) -> Iterator[Alert]:
        for sign, episodes in self._episodes.items():
            for each in episodes.found:
                minutes = self._surest[sign, each.start_ms][1]
                message = (
                    f"The plate camera's clock is about {abs(minutes):.1f} minutes "
                    f"{'ahead of' if sign > 0 else 'behind'} the analysers', which spoils class factors and suspects. "
                    f"Set the clocks, and correct these hours with ahead_s = {round(6 * minutes) * 10} under "
                    "[[camera_clock]]."
                )
                times = (each.start_ms, each.start_ms + _KNOWN_AFTER_MS, each.end_ms)
                yield Alert(KIND, f"{KIND} {sign}", "warning", *times, VEHICLE, "", message, minutes, 0, "min")


def _centre(score: Floats, best: int) -> float:
    """A lag between two whole minutes shares its score between them."""
    near = slice(max(best - 1, 0), best + 2)
    return float(np.average(LAGS_MINUTES[near], weights=score[near].clip(0)))
