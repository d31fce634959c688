"""What an alert is, and the hysteresis that starts and ends one."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from analytics.arrays import Bools, Floats
from ingest.quantities import quantity_named

K = TypeVar("K")


@dataclass(frozen=True)
class Suspect:
    id: str
    time_ms: int
    kind: str
    step_ugm3: float  # in 1/cm³ for particle number


@dataclass(frozen=True)
class Alert:
    kind: str
    rule: str  # with the site and the time, tells it from every other alert
    severity: str
    time_ms: int
    known_ms: int  # it is raised when the site's clock reaches this
    cleared_ms: int | None
    segment: str  # or the station or feed
    quantity: str
    message: str
    value: float | None = None
    expected: float | None = None
    unit: str = ""
    suspects: tuple[Suspect, ...] = ()


def as_of(alerts: list[Alert], clock_ms: int | None) -> list[Alert]:
    """Those that are known by then, and cleared only if that time has come."""
    now_ms = clock_ms or 0
    return [
        replace(each, cleared_ms=None) if (each.cleared_ms or 0) > now_ms else each
        for each in alerts
        if each.known_ms <= now_ms
    ]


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


class EpisodeRule(Generic[K]):
    """A rule whose alerts are episodes, of each of the things that it watches."""

    def __init__(self) -> None:
        self._episodes: dict[K, Episodes] = defaultdict(Episodes)

    def forget(self, before_ms: int) -> None:
        for episodes in self._episodes.values():
            episodes.forget(before_ms)


def figure(value: float) -> str:
    """For a sentence: three significant digits, or all before the point."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def result_in_words(quantity: str, value: float, *, with_unit: bool = True) -> str:
    """A result for a sentence, in the unit in which people read it."""
    display = quantity_named(quantity).display
    return figure(value * display.scale) + (f" {display.unit}" if with_unit else "")
