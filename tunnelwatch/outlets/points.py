"""Results as InfluxDB points, in line protocol. docs/influxdb.md lists the measurements.

Every number is a float, so that no field ever changes its type. Tags are names from the site file or our own.
"""

import math
import re
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from analytics.resampling import HOUR_MS, MINUTE_MS
from ingest.config.site import Site
from ingest.feeds import ESTIMATES
from ingest.fields import FLOW
from ingest.records import Inputs
from stream.alerts import gross_emitters
from stream.alerts.instruments import SILENT
from stream.checks.faults import Faults
from stream.engine import HOURS_BEFORE, grid_of
from stream.evidence_kinds import FlaggedMinutes, Mix, Values
from stream.hours import MADE_BY, Hours
from stream.methods.outcome import Key
from stream.organics.analysis import Organics
from stream.store.alerts import Entry
from stream.store.inputs import FeedLog
from stream.trackers.bundle import Totals
from tunnelwatch.results.alerts import chances_of

CHANNEL = "influx"
BY_HOUR = ("readings", "hourly", "traffic", "capture")
FAR_FUTURE_MS = 2**42
_DAY_MS = 24 * HOUR_MS
_OF_ORGANICS = {  # each measurement's tags
    "organics": ("quantity", "kind", "measure"),
    "organic_classes": ("split", "class", "quantity", "kind", "measure"),
    "organic_ratios": ("ratio", "unit"),
    "organic_sources": ("source", "quantity", "measure"),
}
_TAG_ESCAPES = {ord(each): f"\\{each}" for each in " ,="}
_FIELD_VALUE = re.compile(r'=(?:"(?:[^"\\]|\\.)*"|[^,]*)')
_UNESCAPED_SPACE = re.compile(r"(?<!\\) ")
_TRUTHS = (bool, np.bool_)


class Batch(msgspec.Struct):
    """`lines` are all that the measurements in `replaces` should hold for the site from `start_ms` to `end_ms`."""

    site: str
    start_ms: int
    end_ms: int
    lines: list[str]
    replaces: tuple[str, ...] = ()

    def packed(self) -> bytes:
        self.lines.sort(key=lambda line: line.partition(",")[0])
        return zlib.compress(msgspec.msgpack.encode(self), 1)

    def of(self, measurement: str) -> list[str]:
        return [line for line in self.lines if line.startswith(f"{measurement},")]

    def count_values(self, measurement: str) -> int:
        """The fields of its points within the period."""
        within = (line for line in self.of(measurement) if self.start_ms <= int(line.rpartition(" ")[2]) < self.end_ms)
        return sum(names.count(",") + 1 for names in dict(map(shape, within)).values())


def shape(line: str) -> tuple[str, str]:
    """The point's series and time, and the names of its fields."""
    series, rest = _UNESCAPED_SPACE.split(line, 1)
    fields, _, time_ms = rest.rpartition(" ")
    return f"{series} {time_ms}", _FIELD_VALUE.sub("", fields)


def line(measurement: str, tags: Mapping[str, str], fields: Mapping[str, Any], time_ms: int) -> Iterator[str]:
    """The point without its missing fields; nothing if all are missing."""
    if cells := _fields(fields):
        yield f"{measurement},{_tags(tags)} {cells} {time_ms}"


def _tags(tags: Mapping[str, str]) -> str:
    return ",".join([f"{name}={value.translate(_TAG_ESCAPES)}" for name, value in tags.items() if value])


def _fields(fields: Mapping[str, Any]) -> str:
    cells = []
    for name, value in fields.items():
        if isinstance(value, _TRUTHS):
            cells.append(f"{name}={'true' if value else 'false'}")
        elif isinstance(value, str):
            text = " ".join(value.split()).replace("\\", "\\\\").replace('"', '\\"')
            cells.append(f'{name}="{text}"')
        elif value is not None and math.isfinite(value):
            cells.append(f"{name}={float(value):.15g}")
    return ",".join(cells)


def hour_lines(site: Site, inputs: Inputs | None, hours: Hours, faults: Faults) -> dict[int, list[str]]:
    lines: dict[int, list[str]] = {hour: [] for hour in hours.hour.tolist()}
    own = {"site": site.id}
    for hour, text in _reading_lines(site, inputs, list(lines)) if inputs else ():
        lines[hour].append(text)
    for hour, point in _results(site, hours, faults):
        lines[hour] += _of_hour(hour, point)
    for name, split in site.all_splits.items():
        if not (mix := hours.get(Mix, name)):
            continue
        for hour, vehicles, shares in zip(lines, mix.vehicles.tolist(), mix.shares.tolist(), strict=True):
            for label, share in zip(split, shares, strict=True):
                tags = own | {"split": name, "class": label}
                lines[hour] += line("traffic", tags, {"vehicles": vehicles * share, "share": share}, hour * HOUR_MS)
    for counted in hours.all_of(FlaggedMinutes):
        tags = own | {"feed": counted.feed, "field": counted.field, "flag": counted.flag}
        for hour, minutes in zip(lines, counted.minutes.tolist(), strict=True):
            lines[hour] += line("capture", tags, {"minutes": minutes}, hour * HOUR_MS)
    return lines


def doubt_batch(site: Site, hours: Hours, before: Faults, faults: Faults) -> Batch:
    """The field `doubt` alone, for the points of these hours whose doubt is not what it was `before`."""
    old, new = _doubts(hours, before), _doubts(hours, faults)
    lines = [
        text
        for hour, key in sorted(old.keys() | new.keys())
        if (doubt := new.get((hour, key), "")) != old.get((hour, key), "")
        for text in _of_hour(hour, f"{_tags({'site': site.id, **key._asdict()})} {_fields({'doubt': doubt})}")
    ]
    return Batch(site.id, int(hours.hour[0]) * HOUR_MS, int(hours.hour[-1] + 1) * HOUR_MS, lines)


def _doubts(hours: Hours, faults: Faults) -> dict[tuple[int, Key], str]:
    """The doubt of each result that has one, by its hour and key."""
    return {
        (hour, each.key): doubt
        for each in (hours.all_of(Values) if faults.findings else ())
        for hour, doubt in zip(
            hours.hour.tolist(), faults.by_hour(each.key, hours.hour, each.value, each.half_width), strict=True
        )
        if doubt
    }


def _of_hour(hour: int, point: str) -> tuple[str, str]:
    """A clock hour's result is also the rolling one at the hour's end."""
    return f"hourly,{point} {hour * HOUR_MS}", f"rolling,{point} {(hour + 1) * HOUR_MS}"


def _reading_lines(site: Site, inputs: Inputs, hours: list[int]) -> Iterator[tuple[int, str]]:
    air = grid_of(site, inputs, hours[0], hours[-1]).air
    sources = {
        name: {field: air.in_unit(name, field).value for field in air.usual_fields(name)} for name in site.stations
    }
    for station, fields in (sources | {FLOW: {"velocity_ms": air.velocity_m_s.value}}).items():
        minutes, tags = np.array(list(fields.values())).T, {"site": site.id, "station": station}
        for hour in hours if fields else ():
            for minute, values in enumerate(minutes[(hour - hours[0] + HOURS_BEFORE) * 60 :][:60].tolist()):
                cells, time_ms = dict(zip(fields, values, strict=True)), hour * HOUR_MS + minute * MINUTE_MS
                yield from ((hour, text) for text in line("readings", tags, cells, time_ms))


def rolling_lines(site: Site, rolling: Hours, clock_ms: int, faults: Faults) -> list[str]:
    return [f"rolling,{point} {clock_ms}" for _, point in _results(site, rolling, faults)]


def vehicle_lines(site: str, vehicles: Iterable[Mapping[str, Any]]) -> list[str]:
    """Of `vehicle_rows`. The tag `order` keeps vehicles with one stamp from overwriting each other."""
    lines, earlier = list[str](), Counter[tuple[int, str]]()
    for each in vehicles:
        fields = {**each, "ok": each["value"] is not None}
        time_ms, segment, quantity = map(fields.pop, ("time_ms", "segment", "quantity"))
        tags = {"site": site, "segment": segment, "quantity": quantity, "order": str(earlier[time_ms, quantity])}
        earlier[time_ms, quantity] += 1
        lines += line(ESTIMATES, tags, fields, time_ms)
    return lines


def class_lines(site: Site, totals: Totals, time_ms: int) -> list[str]:
    lines: list[str] = []
    for period, table in (("all", totals.classes), ("recent", totals.classes_recent)):
        for row in table.to_dict("records"):
            tags = {"site": site.id, "period": period} | {name: row[name] for name in (*Key._fields, "split", "class")}
            fields = {
                name: row[name] for name in ("value", "low", "high", "unit", "flag", "emission_share", "traffic_share")
            }
            fields["doubt"] = row["doubt"] if pd.notna(row["doubt"]) else ""
            lines += line("classes", tags, fields | {"ok": pd.notna(row["value"])}, time_ms)
    return lines


def sample_batches(site: Site, organics: Organics) -> Iterator[Batch]:
    """One for each day that has samples, and the figures over all of them at the last one's end."""
    if organics.samples.empty:
        return

    def lines(measurement: str, table: pd.DataFrame, tags: tuple[str, ...], time_ms: int | None = None) -> list[str]:
        return [
            text
            for row in table.to_dict("records")
            for text in line(
                measurement,
                {"site": site.id} | {name: row[name] for name in ("segment", *tags)},
                {str(name): cell for name, cell in row.items() if name not in ("segment", "group", "start_ms", *tags)}
                | {"ok": pd.notna(row["value"])},
                time_ms or row["start_ms"],
            )
        ]

    for _, rows in organics.samples.groupby(organics.samples["start_ms"] // _DAY_MS):
        start_ms = int(rows["start_ms"].min()) // _DAY_MS * _DAY_MS
        yield Batch(
            site.id, start_ms, start_ms + _DAY_MS, lines("samples", rows, _OF_ORGANICS["organics"]), ("samples",)
        )
    end_ms = int(organics.samples["end_ms"].max())
    overall = [
        text for name, tags in _OF_ORGANICS.items() for text in lines(name, getattr(organics, name), tags, end_ms)
    ]
    yield Batch(site.id, end_ms, end_ms + 1, overall, tuple(_OF_ORGANICS))


def alert_lines(entries: Sequence[Entry]) -> list[str]:
    lines: list[str] = []
    for entry in (each for each in entries if not each.withdrawn):
        alert = entry.alert
        fields = {
            name: getattr(alert, name) for name in ("severity", "segment", "quantity", "message", "value", "expected")
        }
        fields |= {"state": entry.state, "suspects": " ".join(each.id for each in alert.suspects)}
        fields["chances"] = chances_of(alert)
        lines += line("alerts", {"site": entry.site, "kind": alert.kind, "id": entry.id}, fields, alert.time_ms)
    return lines


def health_lines(
    site: Site, feeds: Iterable[str], logs: Mapping[str, FeedLog], entries: Sequence[Entry], clock_ms: int
) -> list[str]:
    still_open = [entry.alert for entry in entries if entry.state in ("raised", "acknowledged")]
    still_open = [each for each in still_open if each.kind != gross_emitters.KIND]  # no trouble of the site's
    critical = sum(each.severity == "critical" for each in still_open)
    lines = list(
        line("health", {"site": site.id}, {"open_alerts": len(still_open), "critical_alerts": critical}, clock_ms)
    )
    for feed in sorted({*feeds, *logs}):
        fields = {"silent": int(any(each.rule == f"{SILENT} {feed}" for each in still_open))}
        fields |= {"messages": logs[feed].messages, "rejected": logs[feed].rejected} if feed in logs else {}
        lines += line("feeds", {"site": site.id, "feed": feed}, fields, clock_ms)
    return lines


def _results(site: Site, hours: Hours, faults: Faults) -> Iterator[tuple[int, str]]:
    """Each result's hour, and its tags and fields. No doubt is an empty text, which overwrites an earlier one."""
    doubts = _doubts(hours, faults)
    shared = {
        hour: _fields(dict(zip(("vehicles", "hddv_share", *MADE_BY), (*traffic, *made_by), strict=True)))
        for hour, traffic, made_by in zip(hours.hour.tolist(), hours.traffic().by_hour(), hours.made_by, strict=True)
    }
    for each in hours.results():
        key = each.key
        own = {"value": each.value, "low": each.low, "high": each.high, "flag": each.flag, "minutes": each.minutes}
        fields = (
            _fields(own | {"doubt": doubts.get((each.hour, key), "")}),
            shared[each.hour],
            _fields({"unit": key.unit, "ok": not math.isnan(each.value)}),
        )
        yield each.hour, f"{_tags({'site': site.id, **key._asdict()})} {','.join(fields)}"
