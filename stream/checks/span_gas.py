"""An analyser's gain and zero from its zero and span checks."""

from collections.abc import Iterator
from itertools import pairwise
from math import copysign, hypot, isnan
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from analytics.arrays import Floats
from analytics.estimators.intervals import student_95
from analytics.references import Course, course_of
from analytics.resampling import HOUR_MS
from ingest.config.instruments import Correction, StatedUncertainty
from ingest.config.site import Site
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
from stream.grid.screening import within

# Beyond these it is the check that failed, as when a cylinder is empty.
_LOWEST_GAIN, _HIGHEST_GAIN, _LARGEST_ZERO_OF_SPAN = 0.5, 2.0, 0.25


class Checks(NamedTuple):
    """One field's checks. Each array has rows of a time, a settled reading or NaN, and its standard error."""

    station: str
    field: str
    zero: Floats
    span: Floats


def against_gases(
    site: Site, checks: Checks, record_ms: tuple[int, int], usual: float, chance: float
) -> tuple[list[Fault], list[Plot]]:
    """The gain's finding and the offset's, whose corrections are to be applied in that order.

    `usual` is the analyser's level in the tunnel, or NaN. `chance` is that of blaming a sound analyser in one test.
    """
    field, gases = checks.field, [each for each in site.stations[checks.station].span_gas if each.field == checks.field]
    least, largest_span = least_offset(site, field), max(each.value or np.inf for each in gases)
    zero_ms, zero, zero_error = checks.zero[abs(checks.zero[:, 1]) <= _LARGEST_ZERO_OF_SPAN * largest_span].T
    span_ms, span, span_error = checks.span.T
    given = np.full(len(span), np.nan)
    for gas in gases:
        given[within(gas, site.zone, span_ms.astype(np.int64))] = gas.value or np.nan
    if len(zero):
        span = span - np.interp(span_ms, zero_ms, zero)
        span_error = np.hypot(span_error, np.interp(span_ms, zero_ms, zero_error))
    sound = (span >= _LOWEST_GAIN * given) & (span <= _HIGHEST_GAIN * given)
    span_ms, gain, gain_error = span_ms[sound], (span / given)[sound], (span_error / given)[sound]

    blank = unknown_gain(checks.station, field, "span_gas", record_ms, _remark("span", len(gain), len(checks.span)))
    faults, plots = [Fault(blank)] if any(each.value for each in gases) else [], []
    rescale: Floats = np.ones(len(zero))
    if len(gain):
        course, of_gas = course_of(span_ms, gain, gain_error, LEAST_GAIN_ERROR), max(each.percent for each in gases)
        faults = [Fault(_measured(blank, course, of_gas / 100))]
        if course.leaves(1, chance, LEAST_GAIN_ERROR, of_gas / 100):
            share = hypot(_half_width(course) / course.mean.value, of_gas / 100)
            doubt = doubt_of(share, 0.0 if isnan(usual) else share * abs(usual))
            mend = course_of(span_ms, 1 / gain, gain_error / gain**2, LEAST_GAIN_ERROR)
            pieces = _pieces(field, mend.knots, mend.values, doubt, of_gain=True)
            faults, rescale = [_beyond_doubt(faults[0], pieces, gain - 1)], mend.at(zero_ms)
        plots.append(_plot(blank, "Span checks", "Reading over the span gas", span_ms, gain, course))

    blank = replace(blank, check="offset", unit=unit_of(field), remark=_remark("zero", len(zero), len(checks.zero)))
    if not len(zero):
        return [*faults, Fault(blank)], plots
    course = course_of(zero_ms, zero, zero_error, least)
    fault = Fault(_measured(blank, course, 0.0))
    if course.leaves(0, chance, least):
        left = course_of(zero_ms, zero * rescale, zero_error * rescale, least)  # by the gain's correction
        pieces = _pieces(field, left.knots, -left.values, doubt_of(0, _half_width(left)), of_gain=False)
        fault = _beyond_doubt(fault, pieces, zero)
    return [*faults, fault], [*plots, _plot(blank, "Zero checks", f"Reading, {blank.unit}", zero_ms, zero, course)]


def _remark(gas: str, used: int, marked: int) -> str:
    if not marked:
        return f"No status has marked a {gas} check."
    failed = "were too short, had not settled, had no gas in the site file or were far from it"
    if not used:
        return f"The {gas} checks {failed}."
    left_out = f" Of {marked:,} in all, the rest {failed}." if used < marked else ""
    return f"It is the mean of {used:,} {gas} check{'s' * (used > 1)}.{left_out}"


def _measured(blank: Finding, course: Course, of_gas: float) -> Finding:
    mean = course.mean.value
    margin = hypot(course.mean.reach_from(mean), of_gas * mean)
    changed = f" It ranged from {course.values.min():.4g} to {course.values.max():.4g}." * (len(course.knots) > 1)
    return replace(
        blank, value=mean, low=mean - margin, high=mean + margin, verdict="ok", remark=blank.remark + changed
    )


def _beyond_doubt(fault: Fault, corrections: Iterator[Correction], errors: Floats) -> Fault:
    finding, mean = replace(fault.finding, verdict="small", corrections=tuple(corrections)), float(errors.mean())
    return Fault(finding, mean, copysign(np.sqrt(np.mean(errors**2)), mean))


def _half_width(course: Course) -> float:
    """Half the 95 % interval of the instrument's state at any one time."""
    return student_95(course.mean.freedom) * hypot(course.unfollowed, float(course.errors.mean()))


def _pieces(
    field: str, knots_ms: Floats, values: Floats, doubt: StatedUncertainty, *, of_gain: bool
) -> Iterator[Correction]:
    """Corrections that run straight from knot to knot, and stay level before the first and after the last."""
    inner = list(zip(knots_ms.tolist(), map(rounded, values), strict=True)) if len(values) > 1 else []
    for (start_ms, first), (end_ms, last) in pairwise(
        [(-np.inf, rounded(values[0])), *inner, (np.inf, rounded(values[-1]))]
    ):
        piece = Correction(field=field, start=moment(start_ms), until=moment(end_ms), uncertainty=doubt)
        final = None if last == first else last
        yield (
            replace(piece, gain=first, final_gain=final)
            if of_gain
            else replace(piece, offset=first, final_offset=final)
        )


def _plot(about: Finding, title: str, y_label: str, time_ms: Floats, measured: Floats, course: Course) -> Plot:
    return Plot(
        feed=about.feed,
        field=about.field,
        check=about.check,
        title=title,
        x_label="Days since the record began",
        y_label=y_label,
        x=((time_ms - about.start_ms) / (24 * HOUR_MS)).tolist(),
        measured=measured.tolist(),
        curves={"Fitted": course.at(time_ms).tolist(), "Sound": [float(about.check == "gain")] * len(measured)},
    )
