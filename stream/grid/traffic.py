"""How many vehicles passed, and of which classes."""

import numpy as np
import pandas as pd

from analytics.arrays import Floats, Ints, divide, mean_of_present
from analytics.flags import Flag, flag_where
from analytics.quality import counting_outages
from analytics.resampling import MINUTE_MS
from ingest.config.site import Site
from ingest.config.splits import classify
from ingest.fields import TRAFFIC
from ingest.kinds import Kind
from ingest.records import Inputs
from stream.grid.channel import Channel
from stream.grid.minutes import Minutes
from stream.grid.screening import within
from stream.windows import Windows

ASSUMED_SPEED_KMH = 50.0
_ENOUGH_IDENTIFIED = 20  # or half of those seen, in a quiet hour


class Traffic:
    def __init__(self, site: Site, inputs: Inputs, minutes: Minutes) -> None:
        passages = _on_time(site, inputs.passages, minutes) if site.camera_clock else inputs.passages
        self._site, self._minutes, self.passages = site, minutes, passages
        self.seen_at: Floats = (passages["time_ms"].to_numpy() - minutes.start_ms) / MINUTE_MS
        kinds = passages["kind"].cat
        self.places: dict[str, Ints] = {
            name: np.array([classify(split, Kind.decode(each)) for each in kinds.categories], np.int64)[
                kinds.codes.to_numpy()
            ]
            for name, split in site.all_splits.items()
        }  # by split: each passage's class, as `classify` numbers them
        speed_kmh = passages["speed_kmh"].to_numpy()
        self.speed_kmh: Floats = np.where((speed_kmh > 0) & (speed_kmh <= 250), speed_kmh, np.nan)
        self.seen_per_minute = np.bincount(self.seen_at.astype(np.int64), minlength=minutes.count) + 0.0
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

    @property
    def metres_a_minute(self) -> Floats:
        return np.nan_to_num(self.speed_kmh, nan=self._site.vehicle_speed_kmh or ASSUMED_SPEED_KMH) / 0.06

    def minutes_to(self, position_m: float, otherwise_from_m: float) -> Floats:
        """Each vehicle's time from the camera to a place."""
        camera_m = otherwise_from_m if self._site.camera_position_m is None else self._site.camera_position_m
        return (position_m - camera_m) / self.metres_a_minute

    def _believed(self, count: Channel) -> Channel:
        down = counting_outages(count.value, self._site.quality.outage_vehicles)
        # In an hour without one vehicle, a closed road and a dead sensor look the same.
        empty = np.repeat((count.value.reshape(-1, 60) == 0).all(axis=1), 60)
        return count.dropping(np.where(empty, np.uint8(Flag.NO_TRAFFIC), flag_where(down, Flag.COUNT_DOWN)))

    def vehicles(self, windows: Windows) -> Floats:
        """Vehicles in each window, scaled up over minutes with no count; NaN if too few were counted."""
        count = 60 * mean_of_present(windows.cut(self.per_minute.value))
        return np.where((windows.verdict(self.per_minute.flag) == Flag.OK) & (count > 0), count, np.nan)

    def shares(self, split: str, windows: Windows) -> Floats:
        """Each class's share of the identified vehicles, by window: from the camera, or else from the counter."""
        camera = mix_of(self.seen(split, windows))
        return np.where(np.isnan(camera), self._counter_shares(split, windows), camera)

    def seen(self, split: str, windows: Windows) -> Floats:
        """The camera's vehicles by window and class, the unidentified last."""
        columns = len(self._site.all_splits[split]) + 1
        cell = self.seen_at.astype(np.int64) * columns + self.places[split]
        by_minute = np.bincount(cell, minlength=self._minutes.count * columns).reshape(-1, columns)
        return np.asarray(windows.cut(by_minute).sum(axis=1), float)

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


def _on_time(site: Site, passages: pd.DataFrame, minutes: Minutes) -> pd.DataFrame:
    stamped_ms = passages["time_ms"].to_numpy()
    ahead_ms = sum(within(each, site.zone, stamped_ms) * round(each.ahead_s * 1000) for each in site.camera_clock)
    moved = passages.assign(time_ms=stamped_ms - ahead_ms).sort_values("time_ms", kind="stable")
    return moved[moved["time_ms"].between(minutes.start_ms, minutes.start_ms + minutes.count * MINUTE_MS - 1)]


def mix_of(seen: Floats) -> Floats:
    """Class shares from counts by class, the unidentified last; NaN if too few were identified."""
    identified = seen[..., :-1].sum(axis=-1, keepdims=True)
    enough = identified >= np.minimum(_ENOUGH_IDENTIFIED, seen.sum(axis=-1, keepdims=True) / 2)
    return divide(seen[..., :-1], np.where(enough, identified, 0))
