"""The fleet in years to come, and its emissions with and without each scenario."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analytics.city.accounts import relative_to, replaced_share
from analytics.city.forecast import MIN_YEARS, GreyModel, grey_checks, rolling_grey, straight_trend
from ingest.config.plan import Forecast, Plan, Scenario
from ingest.errors import InputError, suggest
from ingest.vocabulary.spelling import folded
from tunnelwatch.city.accounts import accounts
from tunnelwatch.city.factors import MEAN, SERIES
from tunnelwatch.city.fleet import ACTIVITY, KEYS, NO_YEAR

GIVEN, BASELINE, MODELS = "given", "baseline", ("grey", "trend")
_AMOUNTS = ["population", *ACTIVITY.values()]


@dataclass(frozen=True, eq=False)
class FleetForecast:
    """`years` has `year`, `model`, `value`, `low` and `high`; `checks` has `check`, `value` and `passed`."""

    alpha: float
    beta: float
    years: pd.DataFrame
    checks: pd.DataFrame


def forecast(
    series: "Sequence[float] | pd.Series[float]", years: int, *, first_year: int | None = None, rolling: bool = True
) -> FleetForecast:
    """So many years beyond a yearly series: by the rolling grey model GM(1,1), and by a line with a 95 % interval."""
    known = np.asarray(series, float)
    if len(known) < MIN_YEARS or not (np.isfinite(known) & (known > 0)).all() or years < 1:
        raise InputError(f"A forecast takes {MIN_YEARS} or more years, all above 0, and a year or more to come.")
    if first_year is None:
        first_year = int(series.index[0]) if isinstance(series, pd.Series) and series.index.dtype.kind == "i" else 1
    past, ahead = np.split(first_year + np.arange(len(known) + years), [len(known)])
    model, (line, margin) = GreyModel.of(known), straight_trend(past + 0.0, known, ahead + 0.0)
    grey = rolling_grey(known, years) if rolling else model.values(len(known) + years)[-years:]
    parts = {
        GIVEN: {"year": past, "value": known},
        "grey": {"year": ahead, "value": np.where(np.minimum.accumulate(grey) > 0, grey, np.nan)},
        "trend": {
            "year": ahead,
            "value": line.clip(0),
            "low": (line - margin).clip(0),
            "high": (line + margin).clip(0),
        },
    }
    table = pd.concat([pd.DataFrame(each).assign(model=name) for name, each in parts.items()], ignore_index=True)
    checks = pd.DataFrame(
        [(name, *each) for name, each in grey_checks(known).items()], columns=["check", "value", "passed"]
    )
    return FleetForecast(model.alpha, model.beta, table[["year", "model", "value", "low", "high"]], checks)


def future_fleets(
    fleet: pd.DataFrame, settings: Forecast | None, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The given fleet and each model's, with `model` and `doubt`; the forecasts behind them; and their checks."""
    fleets, years, checks = [fleet.assign(model=GIVEN, doubt=0.0)], [], []
    ends: dict[str, int] = {}
    if settings and not NO_YEAR < fleet["year"].max() < settings.until:
        raise InputError(
            "forecast.until: it must be later than the fleet's last year. Correct it, or give the fleet a year."
        )
    for label, history, base in _histories(fleet, settings) if settings else ():
        assert settings
        found = forecast(
            history.tolist(),
            max(1, settings.until - history.index[-1]),
            first_year=history.index[0],
            rolling=settings.rolling,
        )
        figures = pd.DataFrame({"check": ["alpha", "beta"], "value": [found.alpha, found.beta]})
        years.append(found.years.assign(**label))
        checks.append(pd.concat([figures, found.checks]).assign(**label))
        if len(failed := found.checks["check"][~found.checks["passed"]]):
            notes.append(f"The grey model of '{label['class']}' fails a check: {', '.join(failed)}.")
        for model in MODELS:
            path = found.years[found.years["model"].isin([GIVEN, model])].set_index("year")
            if not (size := path["value"].get(year := base["year"].max(), 0)):
                raise InputError(
                    f"forecast.history: it gives no fleet for {year}, the fleet's last year. Correct its years."
                )
            for later in range(year + 1, settings.until + 1):
                value, high = path["value"][later], path["high"][later]
                if not value > 0:
                    notes.append(
                        f"The {model} model of '{label['class']}' reaches 0, so its outlook ends before {later}."
                    )
                    ends[model] = min(ends.get(model, later), later)
                    break
                doubt = np.nan_to_num(high / value - 1)
                fleets.append(base.assign(**(base[_AMOUNTS] * value / size), year=later, model=model, doubt=doubt))
    table = pd.concat(fleets, ignore_index=True)
    return table[~(table["year"] >= table["model"].map(ends).astype(float))], _joined(years), _joined(checks)


def _joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=["split", "class", "series"])
    return table.set_index(["split", "class", "series"]).reset_index()


def _histories(
    fleet: pd.DataFrame, settings: Forecast
) -> Iterator[tuple[dict[str, str], "pd.Series[float]", pd.DataFrame]]:
    """Each series to forecast, and the rows of the last year that grow with it."""
    last = fleet[fleet["year"] == fleet["year"].max()]
    if settings.history:
        history = pd.Series({int(year): size for year, size in settings.history.items()}).sort_index()
        yield {"split": "", "class": "all", "series": "history"}, history, last
        return
    for (split, name), base in last.groupby(["split", "class"], sort=False):
        past = fleet[(fleet["split"] == split) & (fleet["class"] == name)].set_index("year").sort_index()
        if not past[_AMOUNTS].fillna(0).any(axis=None):
            continue
        column = next((each for each in _AMOUNTS if (past[each] > 0).all()), None)
        if not column or len(past) < MIN_YEARS or (np.diff(past.index) != 1).any():
            raise InputError(
                f"forecast: the fleet has no {MIN_YEARS} years in a row of '{name}', all above 0. "
                "Add them, or give the whole fleet's size by year as forecast.history."
            )
        yield {"split": str(split), "class": str(name), "series": column}, past[column], base


def outlook(factors: pd.DataFrame, fleets: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """Totals and ratios by scenario, model and year. `change` is against the baseline."""
    scenarios = {BASELINE: fleets} | {name: _replaced(fleets, name, each) for name, each in plan.scenarios.items()}
    table = pd.concat(
        accounts(factors, own, plan)[1].assign(scenario=name, model=str(model))
        for name, fleet in scenarios.items()
        for model, own in fleet.groupby("model", sort=False)
    )
    table, keys = (
        table[table["measure"].isin(["total", "ratio"]) & (table["split"] != MEAN)],
        ["model", "year", *SERIES],
    )
    baseline = table[keys].merge(table[table["scenario"] == BASELINE], "left", keys)["value"]
    table = table.assign(change=relative_to(table["value"].to_numpy(float), baseline.to_numpy(float)) - 1)
    return table[["scenario", *keys, "value", "half_width", "unit", "flag", "change"]].reset_index(drop=True)


def _replaced(fleets: pd.DataFrame, name: str, scenario: Scenario) -> pd.DataFrame:
    """The splits that have the class. What takes its place takes its distance and fuel."""
    old, new = folded(scenario.replace), folded(scenario.instead or "")
    rows = fleets[fleets["split"].isin(fleets["split"][fleets["class"] == old])]
    for key, wanted, among in (("replace", old, fleets), ("with", new, rows)):
        if wanted and wanted not in set(among["class"]):
            raise InputError(
                f"scenarios.{name}.{key}: there is no class '{wanted}' here. {suggest(wanted, among['class'].unique())}"
            )
    if scenario.by and NO_YEAR in set(rows["year"]):
        raise InputError(f"scenarios.{name}.by: the fleet has no year. Give it one, or leave this out.")
    rows = rows[rows["split"].isin(rows["split"][rows["class"] == new])] if new else rows
    gone, end = rows[rows["class"] == old], scenario.by or rows["year"][rows["model"] == GIVEN].max()
    share = replaced_share(gone["year"].to_numpy(float), scenario.share, scenario.start or end, end)
    moved = gone[_AMOUNTS].mul(share, axis=0)
    changes = [gone.assign(**-moved), *([gone.assign(**moved, **{"class": new})] if new else [])]
    groups = pd.concat([rows, *changes]).groupby(["model", *KEYS], sort=False)
    return groups[_AMOUNTS].sum(min_count=1).assign(doubt=groups["doubt"].first()).reset_index()
