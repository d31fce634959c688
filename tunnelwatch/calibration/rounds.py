"""Correcting a site file in rounds: first by the gases, then by the traffic until it shows nothing more."""

import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

from msgspec import structs

from ingest.config.site import Site
from stream.checks.findings import Finding
from tunnelwatch.calibration.entries import Entries, Entry, decimals
from tunnelwatch.calibration.site_file import SiteFile
from tunnelwatch.calibration.words import in_a_sentence, is_fault

_MOST_ROUNDS = 3  # a large fault blurs the other checks, which the next round makes up for
_DISPERSION_RANGE_M = (0.1, 200.0)  # what a site file takes


@dataclass(frozen=True)
class Calibrated:
    site: Site
    file: SiteFile
    corrected: tuple[Finding, ...] = ()  # of all rounds; with none, the site and its file are as they were


def calibrate(
    site: Site,
    file: SiteFile,
    found: Sequence[Finding],
    against_traffic: Callable[[Site], Sequence[Finding]],
    first_reading_ms: int,
) -> Calibrated:
    """`found` are all findings for the site as it is, and `against_traffic` checks it again with other settings."""
    entries, dispersion, corrected = Entries(site, first_reading_ms), list[Finding](), list[Finding]()

    def so_far() -> Calibrated:
        written = _written(site, file, list(entries), dispersion)
        return Calibrated(structs.replace(written.site(), official=site.official), written, tuple(corrected))

    by_gases = [each for each in found if each.source != "traffic"]
    entries.take(by_gases)
    corrected += filter(_has_a_correction, by_gases)
    for _ in range(_MOST_ROUNDS):
        current = so_far().site if corrected else site
        findings = against_traffic(current) if corrected else [each for each in found if each.source == "traffic"]
        entries.take(findings)
        faults = [*filter(_has_a_correction, findings)]
        lengths = [each for each in findings if each.check == "dispersion" and each.verdict != "unknown"]
        if any(map(is_fault, lengths)) and _dispersion_m(lengths) != current.dispersion_m:
            dispersion = lengths
            faults += filter(is_fault, lengths)
        if not faults:
            break
        corrected += faults
    return so_far() if corrected else Calibrated(site, file)


def _has_a_correction(finding: Finding) -> bool:
    return is_fault(finding) and bool(finding.corrections or finding.clock)


def _dispersion_m(findings: Sequence[Finding]) -> float:
    median = statistics.median(each.value for each in findings)
    margin = statistics.median(each.high - each.low for each in findings) / 2
    least, most = _DISPERSION_RANGE_M
    return min(max(round(median, decimals(median, margin)), least), most)


def _written(site: Site, file: SiteFile, entries: Sequence[Entry], dispersion: Sequence[Finding]) -> SiteFile:
    signed = f"Calibrated on {datetime.now(site.zone):%Y-%m-%d}"
    if dispersion:
        comment = f"{signed} from the vehicles' trails. It was {site.dispersion_m:g}."
        file = file.with_setting("dispersion_m", _dispersion_m(dispersion), comment)
    tables, explained = [], list[Finding]()
    for entry in entries:
        reasons = [each for each in entry.reasons.values() if each not in explained]  # once for all the days of a zero
        explained += reasons
        comments = [in_a_sentence(each) for each in reasons]
        tables.append((entry.place, entry.table(site.zone), [f"{signed}.", *comments] if comments else []))
    return file.with_entries(tables)
