"""How many vehicles passed, and of which classes."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from analytics.arrays import Bools, Floats, divide, or_else
from analytics.flags import Flag, flag_where
from analytics.quality import counting_outages
from analytics.resampling import MINUTE_MS
from analytics.transit.constants import TUNING, Tuning
from analytics.transit.fleet import fleet_of
from analytics.transit.records import Fleet
from ingest.config.site import Site
from ingest.config.splits import classes_of
from ingest.fields import TRAFFIC
from ingest.records import Inputs
from stream.grid.channel import Channel
from stream.grid.minutes import Minutes
from stream.windows import Windows

ASSUMED_SPEED_KMH = 50.0
_ENOUGH_IDENTIFIED = 20  # or half of those seen, in a quiet hour


class Traffic:
    def __init__(self, site: Site, inputs: Inputs, minutes: Minutes) -> None:
        passages = inputs.passages
        self._site, self._minutes, self.passages = site, minutes, passages
        self.seen_at: Floats = (passages.time_ms - minutes.start_ms) / MINUTE_MS
        # Vehicles of one sort have the same class in every split. Sort 0 is unidentified in all.
        sorts = {tuple(map(len, site.all_splits.values())): 0}
        sort_of = [sorts.setdefault(each, len(sorts)) for each in classes_of(site.splits, passages.kinds)]
        self.sort, self._classes = np.array(sort_of, np.int64)[passages.kind], np.array(list(sorts))
        cell = self.sort * minutes.count + self.seen_at.astype(np.int64)
        self._by_sort = np.bincount(cell, minlength=len(sorts) * minutes.count).reshape(len(sorts), -1)
        self._shares: dict[tuple[str, Windows], Floats] = {}
        speed_kmh = passages.speed_kmh
        self.speed_kmh: Floats = np.where((speed_kmh > 0) & (speed_kmh <= 250), speed_kmh, np.nan)
        self.counter_kmh = [minutes.channel(TRAFFIC, each).value for each in ("speed_kmh", "speed_reverse_kmh")]
        self.seen_per_minute: Floats = self._by_sort.sum(axis=0, dtype=float)
        self.camera = self._believed(Channel.of(self.seen_per_minute))
        self.counter = self._believed(minutes.channel(TRAFFIC, "count").absent_as(Flag.NO_COUNT))
        # A camera beside a counter may watch one lane only, so it never stands in when the counter is down.
        self.by_counter = np.zeros(minutes.count, bool)
        if site.count_from == "counter" and inputs.counter_since_ms is not None:
            self.by_counter[max(0, (inputs.counter_since_ms - minutes.start_ms) // MINUTE_MS // 60 * 60) :] = True
        self.per_minute = Channel(
            np.where(self.by_counter, self.counter.value, self.camera.value),
            np.where(self.by_counter, self.counter.flag, self.camera.flag),
            self.camera.stated,
        )

    @cached_property
    def is_truck(self) -> Bools:
        return np.asarray((self._classes[:, 0] == 0)[self.sort])

    @cached_property
    def reverse_share(self) -> Floats:
        """By minute: the share of the clock hour's traffic that drove in reverse, by the counter or else the camera."""
        counted = np.array([self._minutes.channel(TRAFFIC, "count_reverse").value, self.counter.value])
        seen = np.bincount(self.seen_at[self.passages.reverse].astype(np.int64), minlength=self._minutes.count)
        by_counter, by_camera = (
            divide(*or_else(each + 0 * each[::-1], 0).reshape(2, -1, 60).sum(axis=-1))
            for each in (counted, np.array([seen, self.seen_per_minute]))
        )
        return np.repeat(or_else(np.where(np.isnan(by_counter), by_camera, by_counter), 0).clip(0, 1), 60)

    def fleet(self, windows: Windows, tuning: Tuning = TUNING) -> Fleet:
        """Unidentified vehicles are taken to be like the identified ones of their window and the one before."""
        longer, mixes = replace(windows, offset=windows.offset - windows.length, count=windows.count + 1), []
        for split in self._site.all_splits:
            seen = self.seen(split, longer)
            mix = _mix_of(seen[1:] + seen[:-1])
            mixes.append(np.where(np.isnan(mix), self.shares(split, windows), mix))
        return fleet_of(self._classes, mixes, tuning)

    def _believed(self, count: Channel) -> Channel:
        if count.flag.all():
            return count
        down = counting_outages(count.value, float(self._site.quality.outage_vehicles))
        # In an hour without one vehicle, a closed road and a dead sensor look the same.
        empty = np.repeat((count.value.reshape(-1, 60) == 0).all(axis=1), 60)
        return count.dropping(np.where(empty, np.uint8(Flag.NO_TRAFFIC), flag_where(down, Flag.COUNT_DOWN)))

    def vehicles(self, windows: Windows) -> Floats:
        """Vehicles in each window, scaled up over minutes with no count; NaN if too few were counted."""
        count = 60 * windows.valid_mean(self.per_minute)
        return np.where(count > 0, count, np.nan)

    def shares(self, split: str, windows: Windows) -> Floats:
        """Each class's share of the identified vehicles, by window: from the camera, or else from the counter."""
        if (split, windows) not in self._shares:
            shares = _mix_of(self.seen(split, windows))
            if self._minutes.channels[TRAFFIC]:
                shares = np.where(np.isnan(shares), self._counter_shares(split, windows), shares)
            self._shares[split, windows] = shares
        return self._shares[split, windows]

    def seen(self, split: str, windows: Windows) -> Floats:
        """The camera's vehicles by window and class, the unidentified last."""
        splits = self._site.all_splits
        members = np.eye(len(splits[split]) + 1)[self._classes[:, list(splits).index(split)]]
        return np.asarray(windows.cut(self._by_sort).sum(axis=-1).T @ members)

    def _counter_shares(self, split: str, windows: Windows) -> Floats:
        total = windows.cut(self.counter.value)
        columns = []
        for name in self._site.all_splits[split]:
            count = windows.cut(self._minutes.channel(TRAFFIC, f"count_{name}").value)
            both = ~np.isnan(count + total)
            columns.append(divide(np.where(both, count, 0).sum(axis=1), np.where(both, total, 0).sum(axis=1)))
        shares = np.column_stack(columns)
        unknown = np.isnan(shares)
        rest = np.where(unknown.sum(axis=1) == 1, 1 - np.nansum(shares, axis=1), np.nan)
        shares = np.where(unknown, rest[:, None], shares)
        return divide(shares, np.where((shares >= 0).all(axis=1), shares.sum(axis=1), 0)[:, None])


def _mix_of(seen: Floats) -> Floats:
    """Class shares from counts by class, the unidentified last; NaN if too few were identified."""
    identified = seen[..., :-1].sum(axis=-1, keepdims=True)
    enough = identified >= np.minimum(_ENOUGH_IDENTIFIED, seen.sum(axis=-1, keepdims=True) / 2)
    return divide(seen[..., :-1], np.where(enough, identified, 0))
