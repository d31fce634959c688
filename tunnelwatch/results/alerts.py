"""Alerts as a table and as messages."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import pandas as pd

from stream.alerts.alert import Alert, Suspect
from stream.store.alerts import Entry

KIND_LABELS = {
    "high_emitter": "High-emitter hour",
    "gross_emitter": "Gross emitter",
    "limit": "Limit exceeded",
    "threshold": "Threshold passed",
    "feed_silent": "Silent feed",
    "stuck": "Stuck instrument",
    "analyser_down": "Analyser down",
    "camera_clock": "Camera clock off",
    "instrument": "Instrument off",
    "offset": "Offset between analysers",
    "drift": "Drift",
}
SUSPECTS_CAVEAT = "Suspects for inspection, not proof:"
_COLUMNS = [
    *("time", "site", "segment", "kind", "quantity", "value", "expected", "suspects"),
    *("unit", "severity", "state", "cleared", "acknowledged", "id", "message"),
]
_TIMES = ("time", "cleared", "acknowledged")


def as_message(entry: Entry) -> dict[str, Any]:
    alert = entry.alert
    times = dict(zip(_TIMES, map(stamp, (alert.time_ms, alert.cleared_ms, entry.acknowledged_ms)), strict=True))
    suspects = [
        {"id": each.id, "time": stamp(each.time_ms), "class": each.kind}
        | {"step_ugm3": each.step_ugm3, "chance": each.chance}
        for each in alert.suspects
    ]
    own = {"id": entry.id, "site": entry.site, "state": entry.state, "suspects": suspects, **times}
    return {name: own[name] if name in own else getattr(alert, name) for name in _COLUMNS}


def alerts_table(entries: Sequence[Entry]) -> pd.DataFrame:
    """An id that holds a space gets an underscore there, since spaces separate them."""
    rows = [
        as_message(each)
        | {"suspects": " ".join("_".join(one.id.split()) for one in each.alert.suspects)}
        | {"chances": chances_of(each.alert)}
        for each in entries
    ]
    table = pd.DataFrame(rows, columns=(columns := [*_COLUMNS, "chances"])).astype(
        dict.fromkeys(columns, "str") | {"value": "float64", "expected": "float64"}
    )
    return table.assign(**{name: pd.to_datetime(table[name], utc=True).dt.as_unit("ms") for name in _TIMES})


def chances_of(alert: Alert) -> str:
    """The suspects' chances, in their order and separated by spaces."""
    return " ".join(f"{each.chance:.3f}" for each in alert.suspects if each.chance is not None)


def with_chance(words: str, suspect: Suspect) -> str:
    """Words on a suspect, and its chance if it has one. No chance is rounded to a certainty."""
    if (chance := suspect.chance) is None:
        return words
    return f"{words} (chance {'over 99' if chance > 0.99 else 'under 1' if chance < 0.01 else round(100 * chance)} %)"


def times_mean(alert: Alert) -> float | None:
    """How many times its class's mean a gross emitter emitted. Other alerts have none."""
    return alert.value / alert.expected if alert.kind == "gross_emitter" and alert.value and alert.expected else None


def gross_emitters_at(site: str, entries: Sequence[Entry]) -> list[Alert]:
    """The worst first."""
    found = (each.alert for each in entries if each.site == site and each.alert.kind == "gross_emitter")
    return sorted(found, key=lambda each: -(times_mean(each) or 0))


def suspects_in_brief(alert: Alert) -> str:
    return ", ".join(with_chance(each.id, each) for each in alert.suspects)


def stamp(time_ms: int | None) -> str | None:
    return None if time_ms is None else datetime.fromtimestamp(time_ms // 1000, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
