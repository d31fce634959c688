"""Correcting the feeds' clocks. The spool and the store keep the stamps as sent, and they are corrected on the way out.

So the engine sees true times alone, and its reach need not grow with a clock's error.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

import numpy as np

from analytics.arrays import Ints
from ingest.config.instruments import CameraClock, Feed
from ingest.config.site import Site
from ingest.fields import TRAFFIC, VEHICLE
from ingest.records import Inputs, merged_series

_ALL_TIME_MS = 2**62
Between = Callable[[int, int], Inputs]  # gives the inputs from one time up to another


class Stretch(NamedTuple):
    """The stamps from `start_ms` up to `end_ms`, which are all `ahead_ms` too late."""

    start_ms: int
    end_ms: int
    ahead_ms: int


_RIGHT = (Stretch(-_ALL_TIME_MS, _ALL_TIME_MS, 0),)


@dataclass(frozen=True)
class Clocks:
    """A site's wrong clocks, by feed. Each one's stretches cover all time, in order."""

    wrong: dict[str, tuple[Stretch, ...]]

    @classmethod
    def of(cls, site: Site) -> Self:
        entries = {
            feed: each.clock if isinstance(each, Feed) else site.camera_clock for feed, each in site.feeds.items()
        }
        return cls({feed: _stretches(each, site.zone) for feed, each in entries.items() if each})

    def stretches(self, feed: str) -> tuple[Stretch, ...]:
        return self.wrong.get(feed, _RIGHT)

    def true_ms(self, feed: str, stamp_ms: int) -> int:
        if feed not in self.wrong:
            return stamp_ms
        return stamp_ms - next(each.ahead_ms for each in self.wrong[feed] if stamp_ms < each.end_ms)

    def all_true_ms(self, feed: str, stamps_ms: Ints) -> Ints:
        _, ends_ms, ahead_ms = np.array(self.stretches(feed), np.int64).T
        return np.asarray(stamps_ms - ahead_ms[ends_ms.searchsorted(stamps_ms, "right")])

    def stamped_within(self, feed: str, start_ms: int, end_ms: int) -> list[Stretch]:
        """The feed's stamps whose true times lie in this span."""
        cut = (
            Stretch(max(first_ms, start_ms + ahead_ms), min(last_ms, end_ms + ahead_ms), ahead_ms)
            for first_ms, last_ms, ahead_ms in self.stretches(feed)
        )
        return [each for each in cut if each.start_ms < each.end_ms]

    def on_time(self, stamped: Between, start_ms: int, end_ms: int) -> Inputs:
        """The inputs of a span of true times, from a source that goes by the stamps."""
        if not self.wrong:
            return stamped(start_ms, end_ms)
        needed = [each for feed in self.wrong for each in self.stamped_within(feed, start_ms, end_ms)]
        found = stamped(
            min([start_ms, *(each.start_ms for each in needed)]), max([end_ms, *(each.end_ms for each in needed)])
        )
        series = {
            key: merged_series(self.all_true_ms(key[0], each.time_ms), each.value) if key[0] in self.wrong else each
            for key, each in found.series.items()
        }
        passages, since_ms = found.passages, found.counter_since_ms
        if VEHICLE in self.wrong:
            time_ms = self.all_true_ms(VEHICLE, passages.time_ms)
            passages = replace(passages, time_ms=time_ms)
            if (time_ms[1:] < time_ms[:-1]).any():
                passages = passages[time_ms.argsort(kind="stable")]
        since_ms = None if since_ms is None else self.true_ms(TRAFFIC, since_ms)
        return replace(found, series=series, passages=passages, counter_since_ms=since_ms).between(start_ms, end_ms)


def _stretches(entries: tuple[CameraClock, ...], zone: ZoneInfo) -> tuple[Stretch, ...]:
    """A clock's stretches. Entries that overlap add up."""

    def as_ms(moment: datetime | None, otherwise: int) -> int:
        return round(1000 * moment.replace(tzinfo=moment.tzinfo or zone).timestamp()) if moment else otherwise

    given = [
        Stretch(as_ms(each.start, -_ALL_TIME_MS), as_ms(each.until, _ALL_TIME_MS), round(1000 * each.ahead_s))
        for each in entries
    ]
    edges_ms = sorted({edge_ms for each in (*_RIGHT, *given) for edge_ms in each[:2]})
    return tuple(
        Stretch(start_ms, end_ms, sum(each.ahead_ms for each in given if each.start_ms <= start_ms < each.end_ms))
        for start_ms, end_ms in pairwise(edges_ms)
    )
