"""The life of each alert: raised once, perhaps acknowledged, cleared. Each step queues its message as it is stored."""

import hashlib
import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass, replace

import msgspec

from analytics.resampling import HOUR_MS
from stream.alerts import gross_emitters, high_emitters
from stream.alerts.alert import Alert
from stream.store import outbox
from stream.store.database import END_OF_TIME, transaction
from stream.store.settings import in_force_since

_ENCODER = msgspec.json.Encoder(enc_hook=float)  # for numpy's floats
_STILL_WORTH_TELLING_MS, _STILL_WORTH_RETRACTING_MS = 24 * HOUR_MS, 7 * 24 * HOUR_MS
_LATEST = 500
_IS_GROSS = f"(json_extract(alert, '$.kind') = '{gross_emitters.KIND}')"  # as the index `alerts_apart` has it


@dataclass(frozen=True)
class Entry:
    id: str
    site: str
    alert: Alert
    withdrawn: bool = False  # late data has shown that it did not happen
    acknowledged_ms: int | None = None
    announced: bool = True

    @property
    def state(self) -> str:
        if self.withdrawn or self.alert.cleared_ms is not None:
            return "withdrawn" if self.withdrawn else "cleared"
        return "raised" if self.acknowledged_ms is None else "acknowledged"


def entries(db: sqlite3.Connection, site: str, since_ms: int = 0) -> list[Entry]:
    """Those that are open, or ended since then."""
    return _select(db, site, "ended_ms >= ? ORDER BY time_ms, id", since_ms)


def latest(db: sqlite3.Connection, site: str) -> list[Entry]:
    """Those of every kind but gross emitters."""
    return _select(db, site, f"{_IS_GROSS} = 0 ORDER BY ended_ms DESC LIMIT ?", _LATEST)


def latest_gross_emitters(db: sqlite3.Connection, site: str, count: int) -> list[Entry]:
    return _select(db, site, f"{_IS_GROSS} = 1 ORDER BY ended_ms DESC LIMIT ?", count)


def count_gross_emitters(db: sqlite3.Connection, site: str, since_ms: int) -> int:
    query = f"SELECT count(*) FROM alerts WHERE site = :site AND {_IS_GROSS} = 1"
    query += " AND ended_ms >= :since AND time_ms >= :since AND NOT withdrawn"
    return int(db.execute(query, {"site": site, "since": since_ms}).fetchone()[0])


def _select(db: sqlite3.Connection, site: str, condition: str, value: object) -> list[Entry]:
    rows = db.execute(
        f"SELECT id, alert, withdrawn, acknowledged_ms, announced FROM alerts WHERE site = ? AND {condition}",
        (site, value),
    )
    return [
        Entry(name, site, msgspec.json.decode(alert, type=Alert), bool(gone), at_ms, bool(told))
        for name, alert, gone, at_ms, told in rows
    ]


def matched(site: str, alerts: Sequence[Alert], stored: Sequence[Entry]) -> list[Entry]:
    """The alerts as entries. One that overlaps a stored one of its rule is that one, moved by late data."""
    by_rule: dict[str, list[Entry]] = {}
    for entry in stored:
        by_rule.setdefault(entry.alert.rule, []).append(entry)
    same = {(entry.alert.rule, entry.alert.time_ms): entry for entry in stored}
    taken = {same[key].id for alert in alerts if (key := (alert.rule, alert.time_ms)) in same}
    found = []
    for alert in alerts:
        moved = (each for each in by_rule.get(alert.rule, []) if each.id not in taken and _overlap(each.alert, alert))
        if known := same.get((alert.rule, alert.time_ms)) or next(moved, None):
            taken.add(known.id)
            found.append(replace(known, alert=alert, withdrawn=False))
        else:
            name = f"{site} {alert.rule} {alert.time_ms}"
            while (short := hashlib.sha256(name.encode()).hexdigest()[:12]) in taken:
                name += "'"
            found.append(Entry(short, site, alert))
    return found


def of_earlier_limits(db: sqlite3.Connection, site: str, stored: Sequence[Entry]) -> list[Entry]:
    """Those that stand whatever the site file now says, since their hours are not computed with it."""
    since_ms = in_force_since(db, site) * HOUR_MS
    return [
        each
        for each in stored
        if each.alert.kind == "limit" and each.state == "cleared" and each.alert.time_ms < since_ms
    ]


def record(db: sqlite3.Connection, site: str, alerts: Sequence[Alert], clock_ms: int, since_ms: int) -> bool:
    """Bring the store in line with the alerts that the data now gives. Returns whether anything changed."""
    alerts = [each for each in alerts if (each.cleared_ms or END_OF_TIME) >= since_ms]
    with transaction(db, write=True):
        stored = {entry.id: entry for entry in entries(db, site, since_ms)}
        current = {entry.id: entry for entry in matched(site, alerts, list(stored.values()))}
        current = {entry.id: entry for entry in of_earlier_limits(db, site, list(stored.values()))} | current
        current |= {name: replace(entry, withdrawn=True) for name, entry in stored.items() if name not in current}
        changed = [entry for name, entry in current.items() if entry != stored.get(name)]
        for entry in changed:
            before = stored.get(entry.id)
            if before is None:
                # What an archive or a new setting brings up from long ago is listed, but wakes nobody.
                entry = replace(
                    entry, announced=(entry.alert.cleared_ms or clock_ms) > clock_ms - _STILL_WORTH_TELLING_MS
                )
            elif entry.withdrawn and (entry.alert.cleared_ms or clock_ms) < clock_ms - _STILL_WORTH_RETRACTING_MS:
                entry = replace(entry, announced=False)
            _save(db, entry, before)
    return bool(changed)


def acknowledge(db: sqlite3.Connection, site: str, name: str, now_ms: int) -> Entry | None:
    with transaction(db, write=True):
        before = next(iter(_select(db, site, "id = ?", name)), None)
        if before is None or before.acknowledged_ms is not None:
            return before
        _save(db, entry := replace(before, acknowledged_ms=now_ms), before)
        return entry


def _save(db: sqlite3.Connection, entry: Entry, before: Entry | None) -> None:
    cells = (
        entry.alert.time_ms,
        _ENCODER.encode(entry.alert).decode(),
        entry.withdrawn,
        entry.acknowledged_ms,
        entry.announced,
        entry.alert.cleared_ms or (entry.alert.time_ms if entry.withdrawn else END_OF_TIME),
    )
    db.execute("INSERT OR REPLACE INTO alerts VALUES (?, ?, ?, ?, ?, ?, ?, ?)", (entry.id, entry.site, *cells))
    if entry.announced and (before is None or before.state != entry.state):
        event = entry.state if before else "raised"
        change = _ENCODER.encode({"event": event, "entry": entry})
        outbox.queue_alert(db, change, frequent=entry.alert.kind == gross_emitters.KIND)


def _overlap(one: Alert, other: Alert) -> bool:
    if one.kind == gross_emitters.KIND:  # a later minute may have put another suspect first
        return one.quantity == other.quantity and abs(one.time_ms - other.time_ms) < gross_emitters.ONE_VEHICLE_MS
    if one.kind == high_emitters.KIND:
        return False  # each hour is an event of its own
    return one.time_ms < (other.cleared_ms or END_OF_TIME) and other.time_ms < (one.cleared_ms or END_OF_TIME)
