"""Alerts from the tracker of drift."""

from collections.abc import Iterator
from typing import NamedTuple

from analytics.resampling import HOUR_MS
from stream.alerts.alert import Alert, result_in_words
from stream.labels import METHODS_BEST_FIRST, quantity_label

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
