"""The vehicles likeliest to have caused a high-emitter hour, from the steps at the segment's outlet."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from analytics.resampling import HOUR_MS
from analytics.steps import LONGEST_READING_MS, steps_at
from ingest.config.site import Site
from ingest.kinds import Kind
from ingest.quantities import quantity_named
from ingest.records import Inputs
from stream.alerts import high_emitters
from stream.alerts.alert import Alert, Suspect
from stream.engine import HOURS_BEFORE, grid_of
from stream.windows import Windows

_MOST = 5
_WORTH_NAMING = 0.15  # of the first suspect's score


def with_suspects(alerts: list[Alert], context: Callable[[int], tuple[Site, Inputs]]) -> list[Alert]:
    """Two hours that name each other's first suspect are one event on the stroke of the hour: the earlier stands.

    `context` gives an hour's settings and the inputs around it.
    """
    named: list[Alert] = []
    last: list[tuple[str, int]] = []
    for alert in alerts:
        if alert.kind == high_emitters.KIND and not alert.suspects:
            alert = replace(alert, suspects=_suspects(alert, *context(alert.time_ms // HOUR_MS)))
        if events := [(each.id, each.time_ms) for each in alert.suspects]:
            repeat, last = events[0] in last and last[0] in events, events
            if repeat:
                continue
        named.append(alert)
    return named


def _suspects(alert: Alert, site: Site, inputs: Inputs) -> tuple[Suspect, ...]:
    if alert.segment not in site.segments:
        return ()
    hour = alert.time_ms // HOUR_MS
    _, air, traffic, journeys = grid_of(site, inputs, hour, hour)
    segment, start = site.segments[alert.segment], HOURS_BEFORE * 60
    inlet, outlet = (segment.start, segment.end)[:: -1 if air.backwards(Windows(0, start, 1, 0))[0] else 1]
    if not (air.pace_ms(outlet, alert.quantity)[start : start + 60] <= LONGEST_READING_MS).any():
        return ()
    vehicles = journeys.between(*(site.stations[each].position_m or 0 for each in (inlet, outlet)))
    ends = vehicles.at_inlet, vehicles.at_outlet
    passed = (np.maximum(*ends) >= start) & (np.minimum(*ends) < start + 60) & (journeys.roll.passage >= 0)
    if not passed.any():
        return ()
    level = air.conserved(outlet, alert.quantity).value * air.ugm3_per_unit(alert.quantity)
    level = level / quantity_named(alert.quantity).measure.amount_per_increment
    height, fit = steps_at(level, vehicles.at_outlet[passed], float(vehicles.timing_sd[passed].mean()))
    passages, kinds = traffic.passages[journeys.roll.passage[passed]], [*map(Kind.decode, traffic.passages.kinds)]
    score = height**2 * fit * np.array([*map(_plausibility, kinds)])[passages.kind]
    return tuple(
        Suspect(passages.id[row], int(passages.time_ms[row]), _in_words(kinds[passages.kind[row]]), float(height[row]))
        for row in np.argsort(-score, kind="stable")[:_MOST].tolist()
        if score[row] > _WORTH_NAMING**2 * score.max()
    )


def _plausibility(kind: Kind) -> float:
    """How readily such a vehicle could be the source, against a heavy diesel."""
    if kind.fuel == "electric":
        return 0.0
    if not kind.fuel or not kind.weight_class:
        return 0.3
    return (0.05, 0.2, 1.0)[(kind.fuel == "diesel") + (kind.weight_class == "heavy")]


def _in_words(kind: Kind) -> str:
    return " ".join(filter(None, (kind.weight_class, kind.fuel, kind.category))) or "unidentified"
