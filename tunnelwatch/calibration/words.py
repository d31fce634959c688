"""Findings on the instruments, for people to read."""

import math

from ingest.fields import FLOW
from stream.checks.findings import Check, Finding, Source, Verdict
from stream.labels import feed_label

CHECKS: dict[Check, str] = {
    "flow_gain": "gain",
    "dispersion": "dispersion",
    "gain": "gain",
    "offset": "zero",
    "wander": "wander of the zero",
    "delay": "delay",
    "smoothing": "running mean",
    "clock": "clock ahead",
    "doubled": "vehicles logged twice",
    "queues": "queues",
}
SOURCES: dict[Source, str] = {"traffic": "traffic", "side_by_side": "side-by-side run", "span_gas": "span gas"}
VERDICTS: dict[Verdict, str] = {"off": "off", "small": "slightly off", "ok": "sound", "unknown": "cannot tell"}


def is_fault(finding: Finding) -> bool:
    return finding.verdict in ("small", "off")


def subject(finding: Finding) -> tuple[object, ...]:
    """What a finding is about, by which it is matched before and after a correction."""
    return finding.feed, finding.field, finding.check, finding.source, finding.start_ms


def instrument(finding: Finding, *, with_field: bool = True) -> str:
    if finding.check == "dispersion":
        return "The tunnel's air"
    return feed_label(finding.feed) + (
        f", {finding.field}" if with_field and finding.field and finding.feed != FLOW else ""
    )


def with_interval(finding: Finding) -> str:
    """The finding's value with its unit and 95 % interval, or nothing if the data cannot tell."""
    if math.isnan(finding.value):
        return ""
    value, low, high = _figures(finding)
    return f"{value} ({low} to {high})" if finding.high > finding.low else value


def as_left(after: Finding | None) -> str:
    """What the same check finds after the corrections. A station that has become the reference has no finding."""
    if after is None:
        return "no finding"
    if after.verdict == "unknown":
        return VERDICTS[after.verdict]
    if (after.check == "smoothing" and after.verdict == "ok") or after.check == "doubled":
        return "allowed for"  # the readings stay smoothed, and the camera's log doubled
    return f"{_figures(after)[0]}, {VERDICTS[after.verdict]}"


def _figures(finding: Finding) -> tuple[str, str, str]:
    margin = (finding.high - finding.low) / 2
    size = margin if 0 < margin < math.inf else abs(finding.value) / 10 or 10
    decimals = min(max(1 - math.floor(math.log10(size)), 0), 4)
    value, low, high = (f"{each:z,.{decimals}f}" for each in (finding.value, finding.low, finding.high))
    unit = "" if finding.unit in ("", "1") else f" {finding.unit}"
    return value + unit, low, high


def in_a_sentence(finding: Finding) -> str:
    found = f"{with_interval(finding)}, " if finding.verdict != "unknown" else ""
    check = CHECKS[finding.check].capitalize()
    return f"{check}, by the {SOURCES[finding.source]}: {found}{VERDICTS[finding.verdict]}. {finding.remark}".rstrip()
