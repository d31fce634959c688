"""Sending a live site's estimates of single vehicles: each hour's once they are final, and again if they change.

An open hour is computed many times, and has hundreds of them. The store keeps how far they have been queued.
"""

import sqlite3
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from analytics.arrays import Ints
from analytics.resampling import HOUR_MS, MINUTE_MS
from analytics.singles.constants import LONGEST_TAIL_MINUTES
from stream.hours import Hours
from stream.live.updates import Composer
from stream.store.database import counted, set_meta, transaction
from stream.store.outbox import Outgoing, queue
from stream.store.results import all_hours
from stream.store.singles import load_singles

_FINAL_AFTER_MS = (LONGEST_TAIL_MINUTES + 10) * MINUTE_MS  # quality control judges a minute by those after it, too
_HOURS_AT_ONCE = 24
_EXACT = ("time_ms", "id", "lane", "kind", "segment", "quantity", "flag")
_SAME_WITHIN = 0.01  # of an interval's width, of a chance, and of the fuel


def queue_final(
    db: sqlite3.Connection, site: str, composer: Composer, clock_ms: int, pause: Callable[[], object]
) -> None:
    """Queue the hours that have become final since the last call."""
    first, end = counted(db, _key(site)), (clock_ms - _FINAL_AFTER_MS) // HOUR_MS
    if first == end:
        return
    hours = (later := all_hours(db, site, first))[later < end]
    for run in np.split(hours, range(_HOURS_AT_ONCE, len(hours), _HOURS_AT_ONCE)):
        stored = zip(run.tolist(), _stored(db, site, run), strict=True)
        outgoing = [each for hour, table in stored if len(table) for each in composer.estimates(site, hour, table)]
        is_last = not len(run) or run[-1] == hours[-1]
        with transaction(db, write=True):
            queue(db, outgoing)
            set_meta(db, _key(site), str(end if is_last else run[-1] + 1))
        if not is_last:
            pause()


def revisions(db: sqlite3.Connection, site: str, composer: Composer, hours: Hours) -> Iterator[Outgoing]:
    """What is to be sent again, of hours that were final and are about to be stored anew."""
    if len(final := hours.hour[hours.hour < counted(db, _key(site))]):
        tables = _stored(db, site, final), _by_hour(hours.singles.estimates, final)
        for hour, before, now in zip(final.tolist(), *tables, strict=True):
            if not _same(before, now):
                yield from composer.estimates(site, hour, now)


def _key(site: str) -> str:
    return f"estimates of {site} queued before hour"


def _stored(db: sqlite3.Connection, site: str, hour: Ints) -> list[pd.DataFrame]:
    return _by_hour(load_singles(db, site, hour, with_estimates=True).estimates, hour)


def _by_hour(estimates: pd.DataFrame, hour: Ints) -> list[pd.DataFrame]:
    bounds = estimates["time_ms"].to_numpy().searchsorted(HOUR_MS * np.stack([hour, hour + 1], 1))
    return [estimates.iloc[first:end] for first, end in bounds]


def _same(before: pd.DataFrame, now: pd.DataFrame) -> bool:
    if any(before[name].tolist() != now[name].tolist() for name in _EXACT):
        return False
    width = now["high"].to_numpy() - now["low"].to_numpy()
    scales = {"value": width, "low": width, "high": width, "chance": np.ones(len(now)), "fuel": now["fuel"].to_numpy()}
    return all(
        np.allclose(before[name].to_numpy(), now[name].to_numpy(), 0, _SAME_WITHIN * np.nan_to_num(scale), True)
        for name, scale in scales.items()
    )
