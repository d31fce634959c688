"""Inputs in, results out, for live and replay alike. Its rules:

- No I/O and no clock: a result is a function of the site and its inputs.
- A window depends on no input from more than HOURS_BEFORE before it or HOURS_AFTER after it. So a few hours
  give the same numbers as a week, and new data revises only the hours within that reach.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from analytics.arrays import Floats, Ints, divide, mean_of_present
from analytics.flags import Flag, first_flag
from analytics.resampling import HOUR_MS, MINUTE_MS
from ingest.config.site import Site
from ingest.feeds import FLOW, TRAFFIC, VEHICLE
from ingest.records import Inputs
from stream.grid.air import Air
from stream.grid.minutes import Minutes
from stream.grid.traffic import Traffic
from stream.hours import CAMERA, Hours, results_frame
from stream.methods.increments import Increments
from stream.methods.outcome import Key, Outcome
from stream.methods.oxidant_slope import oxidant_slopes
from stream.methods.transit.segments import Transit
from stream.windows import Windows

HOURS_BEFORE, HOURS_AFTER = 7, 5
_NOTHING_RECEIVED = {Flag.LOW_CAPTURE, Flag.NO_FLOW, Flag.NO_COUNT, Flag.NO_TRAFFIC}
_BLAS = ThreadpoolController()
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
    count = int(hour[-1] - hour[0]) + 1
    windows = Windows(start_ms, HOURS_BEFORE * 60 + minutes_past, count, site.quality.min_valid_minutes)
    air, traffic, wanted = Air(site, minutes), Traffic(site, inputs, minutes), hour - hour[0]
    with _BLAS.limit(limits=1):  # the matrices are small, and threads only get in one another's way
        transit = Transit(site, minutes, air, traffic, windows, wanted)
    increments = (each for name in site.segments for each in Increments(site, name, air, traffic, windows).outcomes())

    evidence: dict[tuple[str, ...], Floats] = {("parcels", *key): rows for key, rows in transit.class_rows()}
    columns: list[dict[str, np.ndarray]] = []
    for key, outcome in chain(transit.outcomes(), increments, oxidant_slopes(site, air, windows)):
        heard = outcome.flag != Flag.NO_DATA
        rows = np.column_stack([outcome.value, outcome.flag, outcome.systematic, outcome.terms])
        evidence["value", *key] = np.where(heard[:, None], rows, np.nan)
        columns.append(_result_columns(key, outcome, wanted[heard[wanted]], int(hour[0])))
    vehicles = traffic.vehicles(windows)
    for name in site.all_splits:
        evidence["mix", name] = np.column_stack([vehicles, traffic.shares(name, windows)])
    seen = traffic.seen("hddv", windows)
    identified = divide(seen[:, :-1].sum(axis=1), seen.sum(axis=1))
    evidence["mix", CAMERA] = np.column_stack([vehicles, identified, 1 - identified])
    for feed, pace_ms in minutes.pace_ms.items():
        evidence["reach", feed] = _reach(windows.cut(pace_ms), windows)
    evidence.update(_minute_counts(minutes, air, traffic, windows))

    results = (
        [pd.DataFrame({name: np.concatenate([each[name] for each in columns]) for name in columns[0]})]
        if columns
        else []
    )
    kept = {key: rows[wanted] for key, rows in evidence.items() if not np.isnan(rows[wanted]).all()}
    return Hours(hour, results_frame(results), kept)


def _result_columns(key: Key, outcome: Outcome, rows: Ints, first_hour: int) -> dict[str, np.ndarray]:
    return {
        "hour": first_hour + rows,
        **{name: np.full(len(rows), text, object) for name, text in key._asdict().items()},
        "value": outcome.value[rows],
        "low": (outcome.value - outcome.half_width)[rows],
        "high": (outcome.value + outcome.half_width)[rows],
        "flag": _LABELS[outcome.flag[rows]].astype(object),
        "minutes": outcome.minutes[rows],
        "final_ms": outcome.final_ms[rows],
    }


def _reach(pace_ms: Floats, windows: Windows) -> Floats:
    covered = ~np.isnan(pace_ms)
    end_ms = windows.end_ms - covered[:, ::-1].argmax(axis=1) * MINUTE_MS
    return np.column_stack([np.where(covered.any(axis=1), end_ms, np.nan), mean_of_present(pace_ms)])


def _minute_counts(
    minutes: Minutes, air: Air, traffic: Traffic, windows: Windows
) -> Iterator[tuple[tuple[str, ...], Floats]]:
    flags = {(feed, field): each.flag for feed, fields in minutes.channels.items() for field, each in fields.items()}
    flags[FLOW, "velocity_ms"] = first_flag(air.velocity_ms.flag, air.not_forward)
    flags[TRAFFIC, "count"], flags[VEHICLE, "id"] = traffic.counter.flag, traffic.camera.flag
    for source, flag in flags.items():
        by_window = windows.cut(flag)
        for each in {Flag(code) for code in np.unique(by_window)} - _NOTHING_RECEIVED:
            count = (by_window == each).sum(axis=1, keepdims=True)
            yield ("minutes", *source, each.label), np.where(count > 0, count, np.nan)
