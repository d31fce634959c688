"""Alerts from the trackers of offsets and drift."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from analytics.resampling import HOUR_MS
from ingest.config.site import Segment
from ingest.fields import analyser_of
from stream.alerts.alert import Alert, figure, result_in_words
from stream.alerts.episodes import Episode
from stream.labels import METHODS_BEST_FIRST, increment_unit_label, quantity_label
from stream.methods.outcome import Key

_DAY_MS = 24 * HOUR_MS
_ONE_DRIFT_MS = 7 * _DAY_MS
SHOWN_BY_OTHERS = ("fuel", "nox_mass_sum")
_CLASSES = {"hddv": "heavy diesels", "non_hddv": "vehicles other than heavy diesels"}


class Change(NamedTuple):
    """A lasting change in a class factor."""

    hour: int
    segment: str
    name: str  # of the class
    quantity: str
    method: str
    before: float
    after: float
    unit: str


def offset_alerts(segments: dict[str, Segment], episodes: dict[Key, list[Episode]]) -> Iterator[Alert]:
    """Of offsets that one kind of analyser shows at one time, the first speaks for all."""
    found = [(key, each) for key, its in episodes.items() for each in its if key.quantity not in SHOWN_BY_OTHERS]
    told_until_ms: dict[str, float] = {}
    for key, each in sorted(found, key=lambda pair: (pair[1].start_ms, pair[0])):
        if each.start_ms >= told_until_ms.get(analyser := analyser_of(key.quantity), 0):
            told_until_ms[analyser] = each.end_ms or math.inf
            segment, unit = segments[key.segment], increment_unit_label(key.quantity)
            message = (
                f"{quantity_label(key.quantity)} differs by {figure(each.peak)} {unit} between '{segment.start}' and "
                f"'{segment.end}' whatever the traffic. Compare the two analysers."
            )
            times = (each.start_ms, each.start_ms, each.end_ms)
            yield Alert(
                "offset",
                f"offset {analyser}",
                "warning",
                *times,
                key.segment,
                key.quantity,
                message,
                each.peak,
                0,
                unit,
            )


def drift_alerts(changes: list[Change], methods: set[str]) -> Iterator[Alert]:
    """By the site's best method, and one a week for a class, however many results show it."""
    best = next((each for each in METHODS_BEST_FIRST if each in methods), None)
    last_ms: dict[str, int] = {}
    for row in (each for each in changes if each.method == best and each.quantity not in SHOWN_BY_OTHERS):
        time_ms, name = row.hour * HOUR_MS, row.name
        if time_ms >= last_ms.get(name, 0) + _ONE_DRIFT_MS:
            last_ms[name] = time_ms
            message = (
                f"{quantity_label(row.quantity)} of {_CLASSES[name]} in '{row.segment}' has moved from about "
                f"{result_in_words(row.quantity, row.before, with_unit=False)} to "
                f"{result_in_words(row.quantity, row.after)}. Check the fleet and the analysers."
            )
            # A fit over an hour, or a day, must be complete before it counts.
            known_ms = time_ms + (3 * HOUR_MS if best == "transit" else _DAY_MS + HOUR_MS)
            times = (time_ms, known_ms, known_ms + _DAY_MS)
            yield Alert(
                "drift",
                f"drift {name}",
                "info",
                *times,
                row.segment,
                row.quantity,
                message,
                row.after,
                row.before,
                row.unit,
            )
