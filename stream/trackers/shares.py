"""Each class's share of the traffic, overall and by local hour of the day."""

from collections import defaultdict

import numpy as np
import pandas as pd
from river import stats

from ingest.config.splits import Split
from stream.evidence_kinds import CAMERA, DIRECTION, Mix
from stream.trackers.tracker import Days, Doubts, Tracker

ALL_DAY = "all"


class TrafficShares(Tracker):
    def __init__(self, splits: dict[str, Split]) -> None:
        self._splits = {name: list(split) for name, split in splits.items()} | {
            CAMERA: ["identified", "unidentified"],
            DIRECTION: ["forward", "reverse"],
        }
        self._means: dict[tuple[str, str, str], stats.Mean] = defaultdict(stats.Mean)

    def learn(self, days: Days) -> None:
        for mix in days.all_of(Mix):
            split, known = mix.split, ~np.isnan(mix.vehicles + mix.shares.sum(axis=1))
            hour_of_day, vehicles = days.local_hour[known] % 24, mix.vehicles[known]
            weights = np.bincount(hour_of_day, vehicles, 24)
            for name, share in zip(self._splits[split], mix.shares[known].T, strict=True):
                members = np.bincount(hour_of_day, vehicles * share, 24)
                for hour in np.flatnonzero(weights):
                    for period in (ALL_DAY, f"{hour:02}"):
                        self._means[split, name, period].update(members[hour] / weights[hour], weights[hour])

    def tables(self, doubts: Doubts) -> dict[str, pd.DataFrame]:
        periods = (ALL_DAY, *(f"{hour:02}" for hour in range(24)))
        rows = [
            (split, name, period, float(mean.get()), float(mean.n))
            for split, classes in self._splits.items()
            if split != DIRECTION or self._means.get((split, "reverse", ALL_DAY), stats.Mean()).get()
            for name in classes
            for period in periods
            if (mean := self._means.get((split, name, period))) is not None
        ]
        return {"fleet": pd.DataFrame(rows, columns=["split", "class", "hour_of_day", "share", "vehicles"])}
