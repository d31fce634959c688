"""A camera whose clock differs from the analysers': the steps in concentration then fit its vehicles at a lag."""

from collections.abc import Iterator

import numpy as np

from analytics.arrays import Floats
from analytics.resampling import HOUR_MS
from analytics.steps import LAGS_MINUTES
from ingest.fields import VEHICLE
from stream.alerts.alert import Alert, EpisodeRule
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
        rows = [np.column_stack([hours.hour, scores]) for _, scores in hours.of_kind("lags")]
        for row in sorted((row for each in rows for row in each if not np.isnan(row[1])), key=lambda row: row[0]):
            self._recent = np.vstack([self._recent[self._recent[:, 0] > row[0] - _HOURS], row])
            if len(self._recent) >= _MIN_HOURS:
                self._judge(row[:1] * HOUR_MS, self._recent[:, 1:].sum(axis=0) / np.sqrt(len(self._recent)))

    def _judge(self, time_ms: Floats, score: Floats) -> None:
        best = int(score.argmax())
        sure = score[best] >= _SURE
        # Traffic lights make vehicles fit at every cycle, so the lag must fit far better than none does.
        off = sure and score[best] > 2 * score[_ON_TIME].max()
        for sign in (-1, 1):
            this_way = not _ON_TIME[best] and np.sign(LAGS_MINUTES[best]) == sign
            episodes = self._episodes[sign]
            episodes.learn(time_ms, score[[best]], np.array([off and this_way]), np.array([sure and not this_way]))
            if off and this_way:
                key = (sign, episodes.found[-1].start_ms)
                self._surest[key] = max(self._surest.get(key, (0, 0)), (float(score[best]), _centre(score, best)))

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
