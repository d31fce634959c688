"""An analyser's gain and zero against those of a reference that sampled the same air."""

from collections.abc import Iterator
from math import hypot, isnan
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from analytics.arrays import Floats, mean_of_present
from analytics.references import Bracket, compare
from analytics.resampling import HOUR_MS
from ingest.config.instruments import Correction
from ingest.config.site import Site
from ingest.feeds import station_feed
from stream.checks.findings import Finding, Plot
from stream.checks.gas_verdicts import (
    LEAST_GAIN_ERROR,
    Fault,
    doubt_of,
    least_offset,
    moment,
    rounded,
    unit_of,
    unknown_gain,
)

_LEAST_HOURS = 3
_HOURS_FOR_HOURLY_MEANS = 24  # those are all but free of the analysers' different delays and smoothing
_MOST_POINTS_PLOTTED = 300


class Pairs(NamedTuple):
    """One field in one side-by-side period."""

    station: str
    field: str
    reference: str
    time_ms: Floats  # the start of each hour
    means: Floats  # as in `SameAir`


def against_reference(
    site: Site, pairs: Pairs, holds_ms: tuple[float, float], record_ms: tuple[int, int], usual: float, chance: float
) -> tuple[list[Fault], list[Plot]]:
    """The gain's finding and the offset's, whose corrections are to be applied in that order.

    They hold for `holds_ms`, whose ends may be open. `usual` is the analyser's level at its own station, or NaN.
    `chance` is that of blaming a sound analyser in one test.
    """
    hours = len(pairs.time_ms)
    period_ms = int(max(holds_ms[0], record_ms[0])), int(min(holds_ms[1], record_ms[1]))
    too_few = f"It takes {_LEAST_HOURS} hours beside the station {pairs.reference}, and there are {hours}."
    blank = unknown_gain(pairs.station, pairs.field, "side_by_side", period_ms, too_few)
    blanks = blank, replace(blank, check="offset", unit=unit_of(pairs.field))
    if hours < _LEAST_HOURS:
        return [Fault(each) for each in blanks], []
    means = mean_of_present(pairs.means)[..., None] if hours >= _HOURS_FOR_HOURLY_MEANS else pairs.means
    hour, part = np.nonzero(~np.isnan(means[:, 0]))
    x, y = means[hour, 0, part], means[hour, 1, part]
    gain, zero, difference = compare(x, y, (pairs.time_ms[hour] // HOUR_MS).astype(np.int64))

    # Where the gain may be 1, the line's zero is a far extrapolation, and the plain difference says more.
    is_tilted = gain.differs_from(1, chance, LEAST_GAIN_ERROR)
    slope, offset = (gain.value, zero) if is_tilted else (1.0, difference)
    is_shifted = offset.differs_from(0, chance, least_offset(site, pairs.field))
    of_gain = 0.0 if isnan(gain.value) else gain.reach_from(slope) / slope
    at_mean = compare(slope * x, y, hour).difference
    away = 0.0 if isnan(usual) else abs(usual - float(y.mean()))
    doubt = doubt_of(of_gain, hypot(at_mean.reach_from(at_mean.value), of_gain * away) / slope)

    nothing = Correction(field=pairs.field, start=moment(holds_ms[0]), until=moment(holds_ms[1]))
    shift = rounded(-offset.value / slope)
    tilting = replace(nothing, gain=rounded(1 / slope), offset=0.0 if is_shifted else shift, uncertainty=doubt)
    shifting = replace(nothing, offset=shift, uncertainty=nothing.uncertainty if is_tilted else doubt)
    beside = f"It is against the station {pairs.reference}, over {hours:,} hours side by side"
    where = "at a level of zero" if is_tilted else f"at their mean level of {x.mean():.3g} {unit_of(pairs.field)}"
    # A zero that is not beyond doubt by itself is mended with the gain, and so counts towards the gain's effect.
    level = float(x.mean()) if isnan(usual) else (usual - offset.value) / slope
    tilt = slope - 1 + (0.0 if is_shifted or not level else offset.value / level)
    faults = [
        Fault(replace(blank, remark=f"The level beside the station {pairs.reference} varied too little for a gain."))
        if isnan(gain.value)
        else _fault(blanks[0], gain, f"{beside}.", tilting if is_tilted else None, tilt),
        _fault(blanks[1], offset, f"{beside}, {where}.", shifting if is_shifted else None, offset.value),
    ]
    return faults, list(_plots(pairs, x, y, gain.value, zero.value))


def _fault(blank: Finding, found: Bracket, remark: str, correction: Correction | None, size: float) -> Fault:
    low, high = found.interval()
    finding = replace(blank, value=found.value, low=low, high=high, verdict="ok", remark=remark)
    if not correction:
        return Fault(finding)
    return Fault(replace(finding, verdict="small", corrections=(correction,)), size, size)


def _plots(pairs: Pairs, x: Floats, y: Floats, gain: float, zero: float) -> Iterator[Plot]:
    shown, unit = x.argsort(kind="stable")[:: -(-len(x) // _MOST_POINTS_PLOTTED)], unit_of(pairs.field)
    fitted = {} if isnan(gain) else {"Fitted": (gain * x[shown] + zero).tolist()}
    yield Plot(
        feed=station_feed(pairs.station),
        field=pairs.field,
        check="gain",
        title=f"Side by side with {pairs.reference}",
        x_label=f"{pairs.reference}, {unit}",
        y_label=f"{pairs.station}, {unit}",
        x=x[shown].tolist(),
        measured=y[shown].tolist(),
        curves=fitted | {"Equal": x[shown].tolist()},
    )
