"""The report's page on the instruments: a verdict, the findings, and their evidence."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from ingest.config.instruments import StatedUncertainty
from ingest.config.site import Site
from ingest.fields import FLOW
from stream.checks.findings import Finding
from tunnelwatch.calibration.words import (
    CHECKS,
    SOURCES,
    VERDICTS,
    as_left,
    instrument,
    is_fault,
    subject,
    with_interval,
)
from tunnelwatch.results.table_set import TableSet

_MOST_NAMED = 4
_SHARING_A_PLOT = (("gain", "offset"), ("delay", "smoothing"))


def instruments_page(site: Site, results: TableSet) -> dict[str, Any]:
    findings, plots = results.findings.get(site.id, ()), results.plots.get(site.id, ())
    after: Sequence[Finding] | None = getattr(results, "after_calibration", None)  # only `replay --calibrate` has it
    now = {subject(each): each for each in after or ()}
    rows = [
        {
            "instrument": instrument(each).removeprefix("Analysers, "),
            "check": CHECKS[each.check],
            "source": SOURCES[each.source],
            "since": pd.Timestamp(each.start_ms, unit="ms", tz=site.timezone).strftime("%Y-%m-%d"),
            "found": with_interval(each),
            "verdict": each.verdict,
            "in_words": VERDICTS[each.verdict],
            "after": as_left(now.get(subject(each))),
            "remark": each.remark,
        }
        for each in sorted(findings, key=lambda each: (list(VERDICTS).index(each.verdict), each.feed, each.field))
    ]
    newest = {(each.feed, each.field, each.check, each.source): each.verdict for each in findings}
    in_question = {
        (feed, field, shown)
        for (feed, field, check, _), verdict in newest.items()
        for shown in next((each for each in _SHARING_A_PLOT if check in each), (check,))
        if verdict != "ok"
    }
    return {
        "verdict": _verdict(findings, after),
        "is_off": any(each.verdict == "off" for each in (findings if after is None else after)),
        "calibrated": after is not None,
        "corrections_state_uncertainty": any(
            each.uncertainty != StatedUncertainty()
            for feed in (site.flow, site.traffic, *site.stations.values())
            for each in feed.corrections
        ),
        "dated": len({each["since"] for each in rows}) > 1,
        "faults": [each for each in rows if each["verdict"] in ("off", "small")],
        "others": [each for each in rows if each["verdict"] not in ("off", "small")],
        "plots": plots,
        "open": [n for n, each in enumerate(plots) if (each.feed, each.field, each.check) in in_question],
    }


def notes_on_faults(notes: Sequence[str], alerts: pd.DataFrame) -> list[str]:
    """The notes that an `instrument` alert repeats. They go on this page, and the first page has the verdict alone."""
    messages = alerts.loc[alerts["kind"] == "instrument", "message"].tolist()
    return [note for note in notes if any(note in each for each in messages)]


def _verdict(findings: Sequence[Finding], after: Sequence[Finding] | None) -> str:
    off = _named(findings if after is None else after)
    if after is not None:
        left = (
            f"Still off: {off}. The figures in doubt are marked." if off else "No check now finds a fault that matters."
        )
        return f"The instruments were calibrated, and this report's figures are corrected. {left}"
    if off:
        return f"Instruments are off: {off}. The figures in doubt are marked. Correct them with tunnelwatch calibrate."
    unknown = sum(each.verdict == "unknown" for each in findings)
    judged = [each for each in findings if each.check != "doubled"]  # doubled reads count once, whatever their share
    if all(each.verdict == "unknown" for each in judged):
        return "The instruments could not be checked with these data."
    limit = f" The data cannot tell for {unknown} of the {len(findings)} checks." if unknown else ""
    if any(map(is_fault, judged)):
        return f"No instrument is off by enough to move a result much; tunnelwatch calibrate corrects the rest.{limit}"
    return f"No check finds a fault in the instruments.{limit}"


def _named(findings: Sequence[Finding]) -> str:
    """The feeds that are off, each with its fields."""
    fields: dict[str, dict[str, None]] = {}
    for each in (each for each in findings if each.verdict == "off"):
        fields.setdefault(instrument(each, with_field=False), {})[each.field if each.feed != FLOW else ""] = None
    named = [
        name + (f" ({listed})" if (listed := ", ".join(filter(None, its))) else "") for name, its in fields.items()
    ]
    return "; ".join(named[:_MOST_NAMED]) + (f"; and {len(named) - _MOST_NAMED} more" if named[_MOST_NAMED:] else "")
