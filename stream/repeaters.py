"""Repeat emitters: vehicles that were dirty on every visit of the last `remember_vehicles_days`.

A vehicle is listed if all of these hold. docs/repeat-emitters.md gives the reasons.

- No visit's estimate is clearly below the bound, except that one in five may have lost its step.
- Its mean lies a standard error above the bound.
- Lucky neighbours are an unlikely cause. One visit gives even odds at most, so it takes two.

Pseudonyms end here: nothing that this module returns holds one.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from analytics.arrays import Floats
from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from ingest.doubles import DOUBLE_WITHIN_MS
from ingest.reports import ONE_VEHICLE_MS
from stream.singles import no_estimates

VisitsSince = Callable[[int], pd.DataFrame]  # gives the visits from a true time on

_LEAST_TRUCKS = 30  # for their mean
_CLEAN_SIGMAS, _VISITS_PER_LOST_STEP = 2.5, 5
_LEAST_ODDS = 19.0
_LEAST_STEP_SHARE = 0.01  # of the trucks' passages, as the prior
_WEAKEST_VISIT, _STRONGEST_WITHOUT_STEP = 0.02, 20.0  # as likelihood ratios, since the errors have long tails
_USED = ["time_ms", "id", "lane", "kind", "is_truck", "quantity", "value", "multiple", "chance", "if_source", "error"]


class Repeater(NamedTuple):
    """A listed vehicle. Emissions are in the quantity's unit, at the speeds of its visits."""

    quantity: str
    kind: str  # as `Kind.encode` writes it, on its last visit
    first_ms: int
    last_ms: int
    events: tuple[str, ...]  # the camera's id of each visit that has an estimate, in order of time
    dirty_visits: int
    value: float  # its mean, with a 95 % interval that is even in the logarithm, since emissions are skewed
    low: float
    high: float
    expected: float  # the mean of heavy diesels


class Repeaters(NamedTuple):
    listed: tuple[Repeater, ...]  # the dirtiest first
    unjudged: str = ""  # why an empty list may mean nothing


def remembered_since_ms(site: Site, clock_ms: int) -> int:
    """The start of the earliest hour whose visits still count."""
    return (clock_ms // HOUR_MS - 24 * (site.remember_vehicles_days or 0)) * HOUR_MS


def repeaters_at(
    site: Site, clock_ms: int | None, runs: Iterable[Callable[[], pd.DataFrame]], visits: VisitsSince
) -> Repeaters | None:
    """From what reads each run's estimates, in order. None for a site that remembers no vehicle."""
    if not site.remember_vehicles_days:
        return None
    since_ms = remembered_since_ms(site, clock_ms or 0)
    recent = [each.loc[each["time_ms"] >= since_ms, _USED] for each in (read() for read in runs)]
    return repeaters_of(site, pd.concat(recent or [no_estimates()]), visits(since_ms))


def repeaters_of(site: Site, estimates: pd.DataFrame, visits: pd.DataFrame) -> Repeaters:
    """From the estimates and the visits of one span, both by true times."""
    settings, listed, unjudged = site.alerts.gross_emitters, list[Repeater](), ""
    if visits.empty:
        return Repeaters((), "No plate of a large or unidentified vehicle is remembered.")
    for quantity in settings.quantities:
        own = estimates.loc[(estimates["quantity"] == quantity) & estimates["value"].notna(), _USED]
        trucks = own[own["is_truck"]]
        if len(trucks) < _LEAST_TRUCKS or (mean := float((trucks["value"] / trucks["multiple"]).mean())) <= 0:
            unjudged += f" The mean {quantity} of heavy diesels is not known: {len(trucks)} have an estimate."
            continue
        step_share = max(float(trucks["chance"].mean()), _LEAST_STEP_SHARE)
        listed += _listed(_with_pseudonyms(own, visits), quantity, mean, settings.times_mean * mean, step_share)
    return Repeaters(tuple(sorted(listed, key=lambda each: (-each.value / each.expected, each))), unjudged.strip())


def _with_pseudonyms(estimates: pd.DataFrame, visits: pd.DataFrame) -> pd.DataFrame:
    """A vehicle has the time of its first read and the id of any. If its reads name two plates, it is left out."""
    estimates = estimates.sort_values(["time_ms", "id", "lane"], ignore_index=True)
    events = estimates[["time_ms", "id", "lane"]].assign(row=estimates.index, passed_ms=estimates["time_ms"])
    found = pd.merge_asof(visits.sort_values("time_ms"), events, on="time_ms", by=["id", "lane"])
    reach_ms = DOUBLE_WITHIN_MS + ONE_VEHICLE_MS * found["is_report"]
    found = found.loc[found["time_ms"] - found["passed_ms"] <= reach_ms, ["row", "pseudonym"]].astype("int64")
    found = found.drop_duplicates().drop_duplicates("row", keep=False).sort_values("row")
    return estimates.iloc[found["row"].to_numpy()].assign(pseudonym=found["pseudonym"].to_numpy())


def _listed(seen: pd.DataFrame, quantity: str, mean: float, bound: float, step_share: float) -> Iterator[Repeater]:
    emitted, error = ((seen[each] / seen["multiple"]).to_numpy() for each in ("if_source", "error"))
    ratios = _likelihood_ratios(seen["chance"].to_numpy(), emitted, error, mean, bound, step_share)
    is_dirty = emitted + _CLEAN_SIGMAS * error >= bound
    evidence = np.log(np.where(is_dirty, ratios, _WEAKEST_VISIT))
    by_vehicle = seen.assign(emitted=emitted, variance=error**2, is_dirty=is_dirty, evidence=evidence).groupby(
        "pseudonym"
    )
    visits, dirty, value = by_vehicle.size(), by_vehicle["is_dirty"].sum(), by_vehicle["emitted"].mean()
    # The scatter between its visits counts where it is more than their errors explain.
    spread = (by_vehicle["variance"].mean().clip(lower=by_vehicle["emitted"].var()) / visits) ** 0.5
    is_listed = (
        (visits - dirty <= visits // _VISITS_PER_LOST_STEP)
        & (value - spread >= bound)
        & (by_vehicle["evidence"].sum() >= np.log(_LEAST_ODDS / step_share))
    )
    for each in visits.index[is_listed]:
        its, margin = by_vehicle.get_group(each), float(np.exp(1.96 * spread[each] / value[each]))
        times_ms, multiple = its["time_ms"].tolist(), float(its["multiple"].mean())
        own = multiple * float(value[each])
        visited = its["kind"].iloc[-1], times_ms[0], times_ms[-1], tuple(its["id"]), int(dirty[each])
        yield Repeater(quantity, *visited, own, own / margin, own * margin, multiple * mean)


def _likelihood_ratios(
    chance: Floats, emitted: Floats, error: Floats, mean: float, bound: float, step_share: float
) -> Floats:
    """How much likelier each visit's readings are if the vehicle is always dirty than if it is like any other.

    At a step, that is its odds of having made it over any truck's. With none, its estimate decides.
    """
    by_step = chance / np.maximum(1 - chance, 1e-9) / step_share
    by_estimate = (bound - mean) * (emitted - (bound + mean) / 2) / np.maximum(error**2, 1e-100)
    ratios = np.where(chance > 0, by_step, np.exp(by_estimate.clip(-50, np.log(_STRONGEST_WITHOUT_STEP))))
    return np.asarray(ratios.clip(_WEAKEST_VISIT, 1 / step_share))
