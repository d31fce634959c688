"""The hysteresis that starts and ends an alert."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from analytics.arrays import Bools, Floats
from stream.trackers.tracker import Tracker

K = TypeVar("K")


@dataclass(frozen=True)
class Episode:
    start_ms: int
    end_ms: int | None
    peak: float


class Episodes:
    """One starts where `raising` holds, and lasts until `clearing` does. Where neither holds, nothing changes."""

    def __init__(self) -> None:
        self.found: list[Episode] = []

    def forget(self, before_ms: int) -> None:
        self.found = [each for each in self.found if each.end_ms is None or each.end_ms >= before_ms]

    def learn(self, time_ms: Floats, level: Floats, raising: Bools, clearing: Bools) -> None:
        raises, clears, at = np.flatnonzero(raising), np.flatnonzero(clearing), 0
        while True:
            if not self.found or self.found[-1].end_ms is not None:
                if (following := raises.searchsorted(at)) == len(raises):
                    return
                at = int(raises[following])
                self.found.append(Episode(int(time_ms[at]), None, float(level[at])))
            following = clears.searchsorted(at)
            end = int(clears[following]) if following < len(clears) else None
            peak = float(np.fmax.reduce(level[at:end], initial=self.found[-1].peak))
            self.found[-1] = replace(self.found[-1], peak=peak, end_ms=None if end is None else int(time_ms[end]))
            if end is None:
                return
            at = end + 1


class EpisodeRule(Tracker, Generic[K]):
    """A rule whose alerts are episodes, of each of the things that it watches."""

    def __init__(self) -> None:
        self._episodes: dict[K, Episodes] = defaultdict(Episodes)

    def forget(self, before_ms: int) -> None:
        for episodes in self._episodes.values():
            episodes.forget(before_ms)
