"""What every tracker and alert rule is. tests/stream/test_trackers.py holds each of them to these rules:

- It is taught whole local days, in order and once each. How many come at a time changes nothing.
- Its state is plain numbers and names, so `state.pack` can store it part-way.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, Protocol

import numpy as np
import pandas as pd

from analytics.arrays import Floats, Ints
from analytics.speeds import UNMEASURED, log_speed_of
from ingest.config.site import Site
from stream.alerts.alert import Alert
from stream.evidence_kinds import Speeds
from stream.hours import Hours, local_hours
from stream.methods.outcome import Key
from stream.trackers.regressions import ClassRows, class_rows


@dataclass(frozen=True)
class Days(Hours):
    """Whole local days of a site's hours. What several trackers derive from them is worked out once."""

    site: Site

    @classmethod
    def of(cls, site: Site, hours: Hours) -> "Days":
        return cls(hours.hour, hours.evidence, hours.made_by, site, singles=hours.singles)

    @cached_property
    def local_hour(self) -> Ints:
        return local_hours(self.hour, self.site.zone)

    @cached_property
    def day(self) -> Ints:
        return self.local_hour // 24

    @cached_property
    def class_rows(self) -> list[ClassRows]:
        return list(class_rows(self, self.site))

    @cached_property
    def log_speed(self) -> Floats:
        """Two rows: the mean and the variance of each hour's z, which are NaN where no feed gave a speed."""
        speeds = self.get(Speeds, "hddv")
        sums = speeds.sums[:, :, :UNMEASURED].sum(axis=(1, 2)) if speeds else np.zeros((len(self.hour), 4))
        return np.array(log_speed_of(sums))

    def of_the_day(self, by_hour: Floats, summary: Literal["max", "median"]) -> Floats:
        """For each hour, that summary of its day's values."""
        return pd.Series(by_hour).groupby(self.day).transform(summary).to_numpy()


class Doubts(NamedTuple):
    """What other trackers and the checks of the instruments have found that bears on a tracker's tables."""

    systematic: dict[Key, float]  # the error that no number of hours averages out, as a share of the factor
    with_offset: set[Key]


class Tracker(Protocol):
    def learn(self, days: Days, /) -> None:
        """Takes in the next days."""

    def tables(self, doubts: Doubts) -> dict[str, pd.DataFrame]:
        """Its tables so far, by their names in `Totals`."""
        return {}

    def alerts(self) -> Iterable[Alert]:
        """Its alerts so far, whatever the site's clock."""
        return ()

    def forget(self, before_ms: int) -> None:
        """Lets go of the alerts that ended by then. A tracker whose alerts are rare keeps them."""
        return
