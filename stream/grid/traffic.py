"""How many vehicles passed, and of which classes."""

import numpy as np

from analytics.arrays import Floats, Ints, divide, mean_of_present
from analytics.flags import Flag
from analytics.resampling import MINUTE_MS
from ingest.feeds import TRAFFIC
from ingest.records import Inputs, Kind
from ingest.site import Site
from ingest.splits import Split, classify
from stream.grid.channel import Channel
from stream.grid.minutes import Minutes
from stream.windows import Windows

_ENOUGH_IDENTIFIED = 20  # or half of those seen, in a quiet hour


class Traffic:
    def __init__(self, site: Site, inputs: Inputs, minutes: Minutes) -> None:
        self._minutes = minutes
        self._minute: Ints = (inputs.passages["time_ms"].to_numpy() - minutes.start_ms) // MINUTE_MS
        kinds = inputs.passages["kind"].cat
        self._kinds, self._kind = [Kind.decode(text) for text in kinds.categories], kinds.codes.to_numpy()
        camera = Channel.of(np.bincount(self._minute, minlength=minutes.count).astype(float))
        self._counter = minutes.channel(TRAFFIC, "count").absent_as(Flag.NO_COUNT)
        # A camera beside a counter may watch one lane only, so it never stands in when the counter is down.
        counted = np.zeros(minutes.count, bool)
        if site.count_from == "counter" and inputs.counter_since_ms is not None:
            counted[max(0, (inputs.counter_since_ms - minutes.start_ms) // MINUTE_MS // 60 * 60) :] = True
        self.per_minute = Channel(
            np.where(counted, self._counter.value, camera.value), np.where(counted, self._counter.flag, camera.flag)
        )

    def vehicles(self, windows: Windows) -> Floats:
        """Vehicles in each window, scaled up over minutes with no count; NaN if none was counted."""
        count = 60 * mean_of_present(windows.cut(self.per_minute.value))
        return np.where((windows.verdict(self.per_minute.flag) == Flag.OK) & (count > 0), count, np.nan)

    def shares(self, split: Split, windows: Windows) -> Floats:
        """Each class's share of the identified vehicles, by window: from the camera, or else from the counter."""
        columns = len(split) + 1
        place = np.array([classify(split, kind) for kind in self._kinds], np.int64)[self._kind]
        by_minute = np.bincount(self._minute * columns + place, minlength=self._minutes.count * columns)
        seen = windows.cut(by_minute.reshape(-1, columns)).sum(axis=1)
        identified = seen[:, :-1].sum(axis=1)
        enough = identified >= np.minimum(_ENOUGH_IDENTIFIED, seen.sum(axis=1) / 2)
        camera = divide(seen[:, :-1], np.where(enough, identified, 0)[:, None])
        return np.where(np.isnan(camera), self._counter_shares(split, windows), camera)

    def _counter_shares(self, split: Split, windows: Windows) -> Floats:
        total = windows.cut(self._counter.value)
        columns = []
        for name in split:
            count = windows.cut(self._minutes.channel(TRAFFIC, f"count_{name}").value)
            both = ~np.isnan(count + total)
            columns.append(divide(np.where(both, count, 0).sum(axis=1), np.where(both, total, 0).sum(axis=1)))
        shares = np.column_stack(columns)
        unknown = np.isnan(shares)
        rest = np.where(unknown.sum(axis=1) == 1, 1 - np.nansum(shares, axis=1), np.nan)
        shares = np.where(unknown, rest[:, None], shares)
        return divide(shares, np.where((shares >= 0).all(axis=1), shares.sum(axis=1), 0)[:, None])
