"""What a live site has to tell: its present every minute, and its standing over all hours now and then."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from math import isnan, nan
from typing import Literal, NamedTuple, Protocol

import numpy as np
import pandas as pd

from analytics.flags import Flag
from ingest.config.site import Site
from ingest.records import Inputs
from stream.checks.faults import Faults
from stream.clock import Reach
from stream.hours import Hours, Result
from stream.methods.outcome import Key
from stream.organics.analysis import Organics
from stream.repeaters import Repeaters
from stream.store.alerts import Entry
from stream.store.inputs import FeedLog
from stream.store.outbox import Outgoing
from stream.trackers.bundle import Totals


class Current(NamedTuple):
    value: float | None = None
    low: float | None = None
    high: float | None = None
    flag: str = Flag.NO_DATA.label
    period: Literal["rolling", "last_hour"] = "rolling"  # the last clock hour stands in for a slow field
    provisional: bool = False
    doubt: str = ""

    @classmethod
    def of(
        cls, result: Result, period: Literal["rolling", "last_hour"], known_until_ms: int, faults: Faults
    ) -> "Current":
        value = None if isnan(result.value) else result.value
        low, high = (None, None) if isnan(result.high) else (result.low, result.high)
        figure = (np.array([each]) for each in (result.hour, result.value, result.high - result.value))
        doubt = faults.by_hour(result.key, *figure)[0] if faults.findings else ""
        return cls(value, low, high, result.flag, period, result.final_ms > known_until_ms, doubt)


@dataclass(frozen=True)
class Present:
    """The last 60 minutes."""

    clock_ms: int | None
    recorded_ms: int | None  # the store's hours and alerts are up to date until this, which may trail the clock
    real_time: bool
    reach: Reach
    current: dict[Key, Current]  # in reading order
    latest: dict[tuple[str, ...], float]  # by station and field; NaN if there is none
    vehicles: float = nan
    hddv_share: float = nan
    reverse_share: float = nan  # NaN unless some vehicle drove in reverse
    campaign_doubts: dict[Key, str] = field(default_factory=dict)  # of the figures over all hours that have one


@dataclass(frozen=True)
class Standing:
    site: Site
    fields: set[tuple[str, str]]
    totals: Totals
    organics: Organics | None
    faults: Faults
    repeaters: Repeaters | None = None


class Composer(Protocol):
    """Says what is to be sent out."""

    def hours(self, site: Site, inputs: Inputs, hours: Hours, new: set[int], faults: Faults) -> Iterable[Outgoing]: ...

    def estimates(self, site: str, hour: int, estimates: pd.DataFrame) -> Iterable[Outgoing]:
        """All of an hour's estimates of single vehicles, in place of any that were sent before."""

    def doubts(self, site: Site, stored: Iterable[Hours], before: Faults, faults: Faults) -> Iterable[Outgoing]:
        """The doubts that have come, changed or gone in hours that were sent before."""

    def standing(self, standing: Standing, clock_ms: int | None) -> Iterable[Outgoing]: ...

    def present(
        self,
        site: Site,
        present: Present,
        rolling: Hours,
        feeds: dict[str, FeedLog],
        entries: Sequence[Entry],
        since_ms: int,
        faults: Faults,
    ) -> Iterable[Outgoing]: ...

    def forget(self) -> None:
        """What it last gave may not have been stored."""
