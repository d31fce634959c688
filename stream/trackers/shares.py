"""Each class's share of the traffic, overall and by local hour of the day."""

from collections import defaultdict

import numpy as np
import pandas as pd
from river import stats

from analytics.arrays import Ints
from ingest.config.splits import Split
from stream.hours import CAMERA, Hours

ALL_DAY = "all"


class TrafficShares:
    def __init__(self, splits: dict[str, Split]) -> None:
        self._splits = {name: list(split) for name, split in splits.items()} | {CAMERA: ["identified", "unidentified"]}
        self._means: dict[tuple[str, str, str], stats.Mean] = defaultdict(stats.Mean)

    def learn(self, hours: Hours, local_hour: Ints) -> None:
        for (split,), rows in hours.of_kind("mix"):
            known = ~np.isnan(rows).any(axis=1)
            hour_of_day, vehicles = local_hour[known] % 24, rows[known, 0]
            weights = np.bincount(hour_of_day, vehicles, 24)
            for name, share in zip(self._splits[split], rows[known, 1:].T, strict=True):
                members = np.bincount(hour_of_day, vehicles * share, 24)
                for hour in np.flatnonzero(weights):
                    for period in (ALL_DAY, f"{hour:02}"):
                        self._means[split, name, period].update(members[hour] / weights[hour], weights[hour])

    def table(self) -> pd.DataFrame:
        periods = (ALL_DAY, *(f"{hour:02}" for hour in range(24)))
        rows = [
            (split, name, period, float(mean.get()), float(mean.n))
            for split, classes in self._splits.items()
            for name in classes
            for period in periods
            if (mean := self._means.get((split, name, period))) is not None
        ]
        return pd.DataFrame(rows, columns=["split", "class", "hour_of_day", "share", "vehicles"])
