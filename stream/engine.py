"""Inputs in, results out, for live and replay alike. Its rules:

- No I/O and no clock: a result is a function of the site and its inputs.
- A window depends on no input from more than HOURS_BEFORE before it or HOURS_AFTER after it. So a few hours
  give the same numbers as a month, and new data revises only the hours within that reach.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from analytics.arrays import Floats, Ints, mean_of_present
from analytics.flags import Flag
from analytics.resampling import HOUR_MS, MINUTE_MS
from ingest.feeds import file_stems
from ingest.records import Inputs
from ingest.site import Site
from ingest.splits import BUILT_IN_SPLITS
from stream.grid.air import Air
from stream.grid.minutes import Minutes
from stream.grid.traffic import Traffic
from stream.hours import Hours, results_frame
from stream.methods.increments import Increments
from stream.methods.outcome import Key, Outcome
from stream.methods.oxidant_slope import oxidant_slopes
from stream.windows import Windows

HOURS_BEFORE, HOURS_AFTER = 6, 4
_LABELS = np.array([flag.label for flag in Flag])


def context_ms(first_hour: int, last_hour: int) -> tuple[int, int]:
    """The span of inputs that these hours depend on."""
    return (first_hour - HOURS_BEFORE) * HOUR_MS, (last_hour + 1 + HOURS_AFTER) * HOUR_MS


def clock_hours(site: Site, inputs: Inputs, hour: Ints) -> Hours:
    """Results for the sorted hours given."""
    return _analyse(site, inputs, hour, 0)


def rolling_hour(site: Site, inputs: Inputs, end_ms: int) -> Hours:
    """Results for the 60 minutes up to a whole minute, under the hour in which they start."""
    hour, minute = divmod(end_ms // MINUTE_MS - 60, 60)
    return _analyse(site, inputs, np.array([hour]), minute)


def _analyse(site: Site, inputs: Inputs, hour: Ints, minutes_past: int) -> Hours:
    start_ms, end_ms = context_ms(int(hour[0]), int(hour[-1]))
    inputs = inputs.between(start_ms, end_ms)
    minutes = Minutes(site, inputs, start_ms // HOUR_MS, (end_ms - start_ms) // HOUR_MS)
    windows = Windows(start_ms, HOURS_BEFORE * 60 + minutes_past, int(hour[-1] - hour[0]) + 1)
    air, traffic = Air(site, minutes), Traffic(site, inputs, minutes)
    wanted = hour - hour[0]

    evidence: dict[tuple[str, ...], Floats] = {}
    columns: list[dict[str, np.ndarray]] = []
    for key, outcome in _outcomes(site, air, traffic, windows):
        heard = outcome.flag != Flag.NO_DATA
        rows = np.column_stack([outcome.value, outcome.flag, outcome.terms])
        evidence["value", *key] = np.where(heard[:, None], rows, np.nan)
        columns.append(_result_columns(key, outcome, windows, wanted[heard[wanted]], int(hour[0])))
    vehicles = traffic.vehicles(windows)
    for name, split in BUILT_IN_SPLITS.items():
        evidence["mix", name] = np.column_stack([vehicles, traffic.shares(split, windows)])
    for feed in file_stems(site):
        evidence["reach", feed] = _reach(minutes, feed, windows)

    results = (
        [pd.DataFrame({name: np.concatenate([each[name] for each in columns]) for name in columns[0]})]
        if columns
        else []
    )
    kept = {key: rows[wanted] for key, rows in evidence.items() if not np.isnan(rows[wanted]).all()}
    return Hours(hour, results_frame(results), kept)


def _outcomes(site: Site, air: Air, traffic: Traffic, windows: Windows) -> Iterator[tuple[Key, Outcome]]:
    for name in site.segments:
        yield from Increments(site, name, air, traffic, windows).outcomes()
    yield from oxidant_slopes(site, air, windows)


def _result_columns(key: Key, outcome: Outcome, windows: Windows, rows: Ints, first_hour: int) -> dict[str, np.ndarray]:
    return {
        "hour": first_hour + rows,
        **{name: np.full(len(rows), text, object) for name, text in key._asdict().items()},
        "value": outcome.value[rows],
        "low": np.full(len(rows), np.nan),
        "high": np.full(len(rows), np.nan),
        "flag": _LABELS[outcome.flag[rows]].astype(object),
        "final_ms": windows.end_ms[rows],
    }


def _reach(minutes: Minutes, feed: str, windows: Windows) -> Floats:
    paces = [minutes.pace_ms[feed, field] for field in minutes.fields(feed)] or [minutes.absent().value]
    pace_ms = windows.cut(np.fmin.reduce(paces))
    covered = ~np.isnan(pace_ms)
    end_ms = windows.end_ms - covered[:, ::-1].argmax(axis=1) * MINUTE_MS
    return np.column_stack([np.where(covered.any(axis=1), end_ms, np.nan), mean_of_present(pace_ms)])
