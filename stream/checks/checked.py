"""What the checks of the instruments add to a site's totals and alerts, for live and replay alike."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from analytics.arrays import Ints
from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from ingest.quantities import quantity_named
from stream.alerts.alert import Alert
from stream.alerts.faults import fault_alerts
from stream.checks.faults import Faults
from stream.checks.findings import Inspection
from stream.methods.outcome import Key
from stream.trackers.bundle import Totals, Trackers


class Checked(NamedTuple):
    totals: Totals  # with their doubts
    faults: Faults
    alerts: list[Alert]  # of the kinds `instrument` and `offset`, whatever the site's clock


def checked(
    site: Site,
    trackers: Trackers,
    inspections: Sequence[Inspection],
    hours: Ints,
    pause: Callable[[], object] = lambda: None,
) -> Checked:
    """The totals of trackers that have learnt these sorted hours, in the light of the hours' inspections."""
    offsets = _offsets(site, inspections)
    totals = trackers.totals(pause, [Key(*row[:3]) for row in offsets.itertuples(index=False) if row.detected])
    faults = Faults.among([*totals.gas_findings, *(each for its in inspections for each in its.findings)], hours)
    totals = replace(
        totals,
        offsets=offsets,
        summary=faults.on_table(totals.summary, "on_campaign", hours),
        classes=faults.on_table(totals.classes, "on_classes", hours),
        classes_recent=faults.on_table(totals.classes_recent, "on_classes", hours, site.recent_half_life_days),
        speeds=faults.on_table(totals.speeds, "on_classes", hours),
    )
    return Checked(totals, faults, fault_alerts(site, faults, inspections, int(hours.max(initial=0)) * HOUR_MS))


def _offsets(site: Site, inspections: Sequence[Inspection]) -> pd.DataFrame:
    """The rows of offsets.csv, from the newest period that has any."""
    rows = [
        (
            *Key(each.segment, each.quantity, "transit"),
            *(each.value, each.low, each.high, each.mean_increment),
            quantity_named(each.quantity).measure.increment_unit_in_files,
            each.detected,
        )
        for each in next((its.false_rises for its in reversed(inspections) if its.false_rises), ())
        if each.segment in site.segments
    ]
    return pd.DataFrame(rows, columns=[*Key._fields, "value", "low", "high", "mean_increment", "unit", "detected"])
