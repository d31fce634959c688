"""Naming the suspects of high-emitter hours."""

from collections.abc import Callable
from dataclasses import replace

from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from ingest.records import Inputs
from stream.alerts import high_emitters
from stream.alerts.alert import Alert
from stream.engine import suspects_of


def with_suspects(alerts: list[Alert], context: Callable[[int], tuple[Site, Inputs]]) -> list[Alert]:
    """Two hours that name each other's first suspect are one event on the stroke of the hour: the earlier stands.

    `context` gives an hour's settings and the inputs around it.
    """
    named: list[Alert] = []
    last: list[tuple[str, int]] = []
    for alert in alerts:
        if alert.kind == high_emitters.KIND and not alert.suspects:
            hour = alert.time_ms // HOUR_MS
            alert = replace(alert, suspects=suspects_of(*context(hour), hour, alert.segment, alert.quantity))
        if alert.kind == high_emitters.KIND and (events := [(each.id, each.time_ms) for each in alert.suspects]):
            repeat, last = events[0] in last and last[0] in events, events
            if repeat:
                continue
        named.append(alert)
    return named
