"""Each published campaign simulated and replayed, and each figure judged."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from ingest.errors import InputError, suggest
from simulators.campaign import write_campaign
from simulators.loading import as_published
from simulators.published import Figure, Where
from simulators.scenario import Scenario
from tunnelwatch.api import replay
from tunnelwatch.city.build import inventory
from tunnelwatch.runtime.workers import cores, local_pool

ARITHMETIC, AGREES, MISSES, CONTRADICTED = "arithmetic", "agrees", "MISSES", "contradicted"
COLUMNS = ["campaign", "figure", "source", "kind", "published", "ours", "tolerance", "verdict", "reason"]
_HEFEI_AS_PRINTED = {"2012": 31.8, "2013": 40.0, "2014": 50.0, "2015": 55.3, "2016": 83.0}
_MEANS_SITE = """id = "means"
timezone = "UTC"
stations = { inlet = {}, middle = {} }
segments.down = { from = "inlet", to = "middle" }
"""
_TIANJIN_MEANS = {"inlet": "19.42,59.12,18.05", "middle": "72.65,89.06,0.96"}  # NO, NO2 and O3, in ppb


def validate(
    scenarios: Sequence[Scenario], seed: int, with_arithmetic: bool, on_done: Callable[[int], object]
) -> pd.DataFrame:
    """The longest campaign starts first, and the others share the remaining cores."""
    found = []
    with ExitStack() as stack:
        ordered = sorted(scenarios, key=lambda each: -each.days)
        results: Iterable[pd.DataFrame] = (_campaign(each, seed) for each in ordered)
        if len(ordered) > 1:
            pool = stack.enter_context(local_pool(min(len(ordered), cores())))
            results = pool.map(_campaign, ordered, [seed] * len(ordered))
        sums = [_arithmetic()] if with_arithmetic else []
        for table in results:
            found.append(table)
            on_done(len(found))
    return pd.concat([*found, *sums], ignore_index=True)


def _campaign(scenario: Scenario, seed: int) -> pd.DataFrame:
    with TemporaryDirectory(prefix="tunnelwatch-") as scratch, threadpool_limits(1):
        write_campaign(as_published(scenario), Path(scratch), days=scenario.days, seed=seed)
        results = replay(scratch)
    rows = [_judged(each, results, scenario.timezone, scenario.days) for each in scenario.published]
    return pd.DataFrame([(scenario.name or scenario.site_id, *each) for each in rows], columns=COLUMNS)


def _arithmetic() -> pd.DataFrame:
    figures = msgspec.toml.decode(
        (Path(__file__).parent / "arithmetic.toml").read_bytes(), type=dict[str, list[Figure]]
    )
    with TemporaryDirectory(prefix="tunnelwatch-") as scratch:
        Path(scratch, "site.toml").write_text(_MEANS_SITE, encoding="utf-8")
        for station, means in _TIANJIN_MEANS.items():
            Path(scratch, f"{station}.csv").write_text(
                f"time,no_ppb,no2_ppb,o3_ppb\n2017-08-04T00:00Z,{means}\n", encoding="utf-8"
            )
        special = {
            "means": replay(scratch),
            "hefei-as-printed": inventory("hefei", forecast={"until": 2026, "history": _HEFEI_AS_PRINTED}),
        }
    tables = {name: special.get(name) or inventory(name) for name in figures}
    rows = [
        ("The papers' arithmetic", *_judged(each, tables[name], "UTC", 1))
        for name, own in figures.items()
        for each in own
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def _judged(figure: Figure, tables: object, timezone: str, days: int) -> tuple[object, ...]:
    """From an sd between hours, the tolerance is twice the standard error of a mean over independent days."""
    ours = _ours(figure.of, tables, timezone)
    if figure.minus:
        ours -= _ours(figure.of | figure.minus, tables, timezone)
    if figure.over:
        ours /= _ours(figure.of | figure.over, tables, timezone) or np.nan
    tolerance = figure.within if figure.within is not None else 2 * (figure.sd or np.nan) / math.sqrt(days)
    verdict = CONTRADICTED if figure.contradiction else AGREES if abs(ours - figure.value) <= tolerance else MISSES
    return figure.label, figure.source, figure.kind, figure.value, ours, tolerance, verdict, figure.contradiction


def _ours(where: Where, tables: object, timezone: str) -> float:
    where = dict(where)
    name, column, hours = str(where.pop("table")), str(where.pop("column", "value")), where.pop("hours", None)
    if (table := getattr(tables, name, "")) is None:
        return np.nan
    if not isinstance(table, pd.DataFrame) or not {*where, column, *(["time"] if hours else [])} <= set(table):
        raise InputError(
            f"published: the results have no table '{name}' with {', '.join([*where, column])}. Correct 'of'."
        )
    if not pd.api.types.is_numeric_dtype(table[column]):
        raise InputError(f"published: the column '{column}' of '{name}' holds no numbers. Correct 'of'.")
    for key, cell in where.items():
        if key in ("segment", "station", "class", "quantity") and len(table) and cell not in set(table[key]):
            raise InputError(f"published: '{name}' has no {key} '{cell}'. {suggest(str(cell), table[key].unique())}")
    if isinstance(hours, tuple):
        table = table[table["time"].dt.tz_convert(timezone).dt.hour.between(*hours, inclusive="left")]
    return float(table[column][table[list(where)].eq(list(where.values())).all(axis=1)].mean())
