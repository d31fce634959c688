"""Alerts from the checks of the instruments: one for each faulty instrument, and those for offsets."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ingest.config.site import Site
from ingest.fields import STATION_PREFIX, analyser_of
from stream.alerts.alert import Alert, figure
from stream.alerts.trends import SHOWN_BY_OTHERS
from stream.checks.faults import STILL_HOLDS_MS, Faults
from stream.checks.findings import FalseRise, Finding, Inspection
from stream.checks.phrases import MEND, in_full, instrument_of, quantity_of
from stream.labels import increment_unit_label, quantity_label

INSTRUMENT, OFFSET = KINDS = ("instrument", "offset")


def spells(faults: Faults) -> list[list[Finding]]:
    """Each instrument's findings through consecutive periods, in the order in which they began."""
    found, last = list[list[Finding]](), dict[tuple[str, str], list[Finding]]()
    for finding in faults.findings:
        spell = last.get(instrument := instrument_of(finding))
        if not spell or finding.start_ms > max(each.end_ms for each in spell):
            found.append(spell := [])
        spell.append(finding)
        last[instrument] = spell
    return found


def latest_of(spell: Sequence[Finding]) -> list[Finding]:
    """The findings that last to the spell's end: a fault that has been mended is no longer told."""
    end_ms = max(each.end_ms for each in spell)
    return [each for each in spell if each.end_ms == end_ms]


def fault_alerts(site: Site, faults: Faults, inspections: Sequence[Inspection], newest_ms: int) -> list[Alert]:
    """All alerts of both kinds, whatever the site's clock. `newest_ms` is the start of the site's newest hour."""
    on_instruments = [_on_instrument(spell) for spell in spells(faults) if spell[0].check != "queues"]
    return on_instruments + [
        replace(each, severity="info") if any(_explains(other, each) for other in on_instruments) else each
        for each in _on_offsets(site, inspections, newest_ms)
    ]


def _on_instrument(spell: Sequence[Finding]) -> Alert:
    latest, (feed, analyser) = latest_of(spell), instrument_of(spell[0])
    worst = max(latest, key=lambda each: max((round(abs(its.on_hours), 3) for its in each.effects), default=0))
    return Alert(
        INSTRUMENT,
        f"{INSTRUMENT} {feed} {analyser}".strip(),
        "warning",
        time_ms=spell[0].start_ms,
        known_ms=spell[0].start_ms,
        cleared_ms=None if worst.end_ms == STILL_HOLDS_MS else worst.end_ms,
        segment=feed.removeprefix(STATION_PREFIX),
        quantity=quantity_of(worst),
        message=f"{in_full(latest)} {MEND}",
        value=worst.value,
        expected=1 if worst.check in ("flow_gain", "gain") else 0,
        unit=worst.unit,
    )


def _on_offsets(site: Site, inspections: Sequence[Inspection], newest_ms: int) -> Iterator[Alert]:
    """Of the offsets that one kind of analyser shows in consecutive periods, the first speaks for all."""
    last: dict[str, Alert] = {}
    for inspection in (each for each in inspections if each.findings):
        start_ms = min(each.start_ms for each in inspection.findings)
        end_ms = max(each.end_ms for each in inspection.findings)
        for analyser, rise in _first_by_analyser(site, inspection.false_rises).items():
            if (before := last.pop(analyser, None)) and before.cleared_ms != start_ms:
                yield before
            since_ms = before.time_ms if before and before.cleared_ms == start_ms else start_ms
            last[analyser] = _on_offset(site, rise, since_ms, None if end_ms > newest_ms else end_ms)
    yield from last.values()


def _first_by_analyser(site: Site, rises: Sequence[FalseRise]) -> dict[str, FalseRise]:
    told = [each for each in rises if each.detected and each.quantity not in SHOWN_BY_OTHERS]
    last_first = sorted(told, key=lambda each: (each.segment, each.quantity), reverse=True)
    return {analyser_of(each.quantity): each for each in last_first if each.segment in site.segments}


def _on_offset(site: Site, rise: FalseRise, since_ms: int, cleared_ms: int | None) -> Alert:
    segment, unit, size = site.segments[rise.segment], increment_unit_label(rise.quantity), abs(rise.value)
    message = (
        f"{quantity_label(rise.quantity)} differs by {figure(size)} {unit} between '{segment.start}' and "
        f"'{segment.end}' whatever the traffic. Compare the two analysers."
    )
    rule, times = f"{OFFSET} {analyser_of(rise.quantity)}", (since_ms, since_ms, cleared_ms)
    return Alert(OFFSET, rule, "warning", *times, rise.segment, rise.quantity, message, size, 0, unit)


def _explains(instrument: Alert, offset: Alert) -> bool:
    """Whether an alert on an analyser of the offset's kind is open at some time in it."""
    ends_ms = (each.cleared_ms or STILL_HOLDS_MS for each in (instrument, offset))
    same_kind = bool(instrument.quantity) and analyser_of(instrument.quantity) == analyser_of(offset.quantity)
    return same_kind and max(instrument.time_ms, offset.time_ms) < min(ends_ms)
