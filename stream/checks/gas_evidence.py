"""What an hour leaves for the checks against another analyser and against gases of known value."""

from collections.abc import Iterator

import numpy as np

from analytics.arrays import Floats, Ints, mean_of_present
from analytics.references import settled_end
from analytics.resampling import HOUR_MS, MINUTE_MS
from ingest.config.site import Site
from ingest.feeds import station_feed
from ingest.fields import analyser_of, concentration, is_status
from ingest.quantities import quantity_named
from ingest.records import Inputs, Series
from ingest.values.statuses import good_codes
from stream.evidence_kinds import GasCheck, SameAir
from stream.grid.air import Air
from stream.grid.minutes import Minutes
from stream.grid.screening import bounds_ms, corrected, grid_units_per_unit
from stream.windows import Windows

_MEAN_MINUTES = 10
_SETTLING_MS = 10 * MINUTE_MS  # an analyser that smooths still shows the air of before
_LONGEST_GAP_MS, _LONGEST_CHECK_MS = 10 * MINUTE_MS, 3 * HOUR_MS
_LEAST_READINGS = 4
_STILL_MOVING = 0.03  # of the step that the gas made


def on_same_air(site: Site, minutes: Minutes, air: Air, windows: Windows) -> Iterator[SameAir]:
    """`minutes` and `air` must still hold the side-by-side periods."""
    time_ms = minutes.start_ms + MINUTE_MS * np.arange(minutes.count)
    for period in site.side_by_side:
        start_ms, end_ms = bounds_ms(period, site.zone)
        during = (time_ms >= start_ms + _SETTLING_MS) & (time_ms + MINUTE_MS <= end_ms)
        reference, *others = period.stations
        for station in others if during.any() else ():
            for field, channel in minutes.channels[station_feed(station)].items():
                if concentration(field):
                    pair = np.array([air.in_unit(reference, field).value, channel.value])
                    pair[:, ~during | np.isnan(pair).any(axis=0)] = np.nan
                    means = mean_of_present(windows.cut(pair).reshape(2, windows.count, -1, _MEAN_MINUTES))
                    yield SameAir(station, field, reference, int(max(start_ms, 0)), means.swapaxes(0, 1))


def on_gas_checks(site: Site, inputs: Inputs, windows: Windows) -> Iterator[GasCheck]:
    """The checks of the fields that have a span gas. The grid cannot serve: it takes zero gas for a fault."""
    for name, station in site.stations.items():
        sent = {field: each for (feed, field), each in sorted(inputs.series.items()) if feed == station_feed(name)}
        for field in sorted({each.field for each in station.span_gas} & set(sent)):
            quantity, series = field.rpartition("_")[0], sent[field]
            own = [its for its in sent if is_status(its) and _is_status_of(its, quantity)]
            known = ~np.isin(series.value, site.quality.missing_codes) & ~np.isnan(series.value)
            time_ms = series.time_ms[known]
            value = corrected(station, site.zone, field, time_ms, series.value[known])[1]
            noise = quantity_named(quantity).least_noise / grid_units_per_unit(site, field)
            for gas, words in (("zero", site.quality.zero_status), ("span", site.quality.span_status)):
                rows = np.full((3, windows.count), np.nan)
                for first_ms, last_ms in (run for its in own for run in _runs(sent[its], words)):
                    window = int((last_ms - windows.end_ms[0]) // HOUR_MS) + 1
                    if 0 <= window < windows.count:
                        rows[:, window] = last_ms, *_settled(time_ms, value, first_ms, last_ms, noise)
                yield GasCheck(name, field, gas, *rows)


def _is_status_of(status: str, quantity: str) -> bool:
    return status == "status" or analyser_of(status.removesuffix("_status")) == analyser_of(quantity)


def _runs(status: Series, words: tuple[str, ...]) -> Iterator[tuple[int, int]]:
    """The first and the last stamp of each spell in which the status is one of the words."""
    rows = np.flatnonzero(np.isin(status.value, good_codes(words)))
    breaks = (np.diff(rows) > 1) | (np.diff(status.time_ms[rows]) > _LONGEST_GAP_MS)
    for run in np.split(status.time_ms[rows], np.flatnonzero(breaks) + 1):
        if len(run) and run[-1] - run[0] <= _LONGEST_CHECK_MS:
            yield int(run[0]), int(run[-1])


def _settled(time_ms: Ints, value: Floats, first_ms: int, last_ms: int, noise: float) -> tuple[float, float]:
    """The check's final level and its standard error; NaN if it is too short, or the reading still moved."""
    before, first, end = time_ms.searchsorted([first_ms - _LONGEST_GAP_MS, first_ms, last_ms + 1])
    if end - first < _LEAST_READINGS:
        return np.nan, np.nan
    level, error, moved = settled_end(value[first:end])
    step = abs(level - value[max(before, first - 1)])
    return (level, error) if moved <= max(_STILL_MOVING * step, 3 * noise) else (np.nan, np.nan)
