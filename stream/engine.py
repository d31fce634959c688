"""Inputs in, results out, for live and replay alike. Its rules:

- No I/O and no clock: a result is a function of the site and its inputs.
- A window depends on no input from more than HOURS_BEFORE before it or HOURS_AFTER after it. So a few hours
  give the same numbers as a week, and new data revises only the hours within that reach.
"""

from importlib.metadata import version
from itertools import chain

import numpy as np
import pandas as pd
from msgspec.structs import replace
from threadpoolctl import ThreadpoolController

from analytics.arrays import Ints
from analytics.flags import Flag
from analytics.resampling import HOUR_MS, MINUTE_MS
from ingest.config.fingerprint import fingerprint
from ingest.config.site import Site
from ingest.records import Inputs
from stream.evidence import on_feeds, on_lags, on_levels, on_limits, on_traffic
from stream.grid.air import Air
from stream.grid.minutes import Minutes
from stream.grid.traffic import Traffic
from stream.hours import Hours, results_frame
from stream.methods.increments import Increments
from stream.methods.outcome import Key, Outcome
from stream.methods.oxidant_slope import oxidant_slopes
from stream.methods.plausibility import plausible
from stream.methods.transit.segments import Transit
from stream.windows import Windows

VERSION = version("tunnelwatch")
HOURS_BEFORE, HOURS_AFTER = 7, 5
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


def grid_of(site: Site, inputs: Inputs, first_hour: int, last_hour: int) -> tuple[Minutes, Air, Traffic]:
    """The minutes of these hours and their context."""
    start_ms, end_ms = context_ms(first_hour, last_hour)
    inputs = inputs.between(start_ms, end_ms)
    minutes = Minutes(site, inputs, start_ms // HOUR_MS, (end_ms - start_ms) // HOUR_MS)
    return minutes, Air(site, minutes), Traffic(site, inputs, minutes)


def _analyse(site: Site, inputs: Inputs, hour: Ints, minutes_past: int) -> Hours:
    minutes, air, traffic = grid_of(site, inputs, int(hour[0]), int(hour[-1]))
    wanted = hour - hour[0]
    windows = Windows(
        minutes.start_ms, HOURS_BEFORE * 60 + minutes_past, int(wanted[-1]) + 1, site.quality.min_valid_minutes
    )
    with _BLAS.limit(limits=1):  # the matrices are small, and threads only get in one another's way
        transit = Transit(site, minutes, air, traffic, windows, wanted)
    increments = (each for name in site.segments for each in Increments(site, name, air, traffic, windows).outcomes())

    evidence = dict(
        chain(
            on_traffic(site, traffic, windows),
            on_feeds(minutes, air, traffic, windows),
            on_levels(site, air, windows),
            on_lags(site, air, traffic, windows),
        )
    )
    if site.alerts.limits:
        evidence.update(
            on_limits(site, grid_of(_credulous(site, inputs), inputs, int(hour[0]), int(hour[-1]))[1], windows)
        )
    evidence |= {("parcels", *key): rows for key, rows in transit.class_rows()}
    columns: list[dict[str, np.ndarray]] = []
    outcomes = dict(chain(transit.outcomes(), increments, oxidant_slopes(site, air, windows)))
    for key, outcome in plausible(site, outcomes, traffic, windows):
        heard = outcome.flag != Flag.NO_DATA
        rows = [outcome.value, outcome.flag, outcome.half_width, outcome.systematic, outcome.minutes, outcome.final_ms]
        evidence["value", *key] = np.where(heard[:, None], np.column_stack([*rows, outcome.terms]), np.nan)
        columns.append(_result_columns(key, outcome, wanted[heard[wanted]], int(hour[0])))
    results = pd.DataFrame({name: np.concatenate([each[name] for each in columns]) for name in (columns or [{}])[0]})
    kept = {key: rows[wanted] for key, rows in evidence.items() if not np.isnan(rows[wanted]).all()}
    return Hours(hour, results_frame([results.assign(settings=fingerprint(site), version=VERSION)]), kept)


def _credulous(site: Site, inputs: Inputs) -> Site:
    """For limits. In a fire an analyser leaps, or sits at the top of its range, and must be believed."""
    fields = tuple(field for _, field in inputs.series)
    return replace(site, quality=replace(site.quality, may_be_steady=fields, spike_sigmas=np.inf))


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
