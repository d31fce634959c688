"""What has happened to an alert, and how a notification says it."""

from datetime import datetime

import msgspec

from ingest.config.site import Site
from stream.store.alerts import Entry
from tunnelwatch.results.alerts import KIND_LABELS, SUSPECTS_CAVEAT, with_chance

PASSING_KINDS = ("high_emitter", "gross_emitter", "drift")  # they are over when they are told


class AlertChange(msgspec.Struct):
    """An alert, and what has just happened to it: it was raised, acknowledged, cleared or withdrawn."""

    event: str
    entry: Entry


def local_time(site: Site, time_ms: int, layout: str = "%Y-%m-%d %H:%M %Z") -> str:
    return datetime.fromtimestamp(time_ms / 1000, site.zone).strftime(layout)


def alert_in_words(site: Site, change: AlertChange) -> tuple[str, str]:
    """The title and the body."""
    alert = change.entry.alert
    state = alert.severity if change.event == "raised" else change.event
    lines = [f"{local_time(site, alert.time_ms)}: {alert.message}"]
    if alert.cleared_ms and alert.kind not in PASSING_KINDS:
        lines.append(f"It ended at {local_time(site, alert.cleared_ms, '%Y-%m-%d %H:%M')}.")
    if alert.suspects:
        lines.append(SUSPECTS_CAVEAT)
    for each in alert.suspects:
        lines.append(with_chance(f"Event {each.id} at {local_time(site, each.time_ms, '%H:%M:%S')}, {each.kind}", each))
    return f"{site.name or site.id}: {KIND_LABELS[alert.kind]} ({state})", "\n".join(lines)
