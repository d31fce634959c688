"""A site's present state, as the API gives it."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any
from weakref import WeakKeyDictionary

import pandas as pd

from analytics.flags import Flag
from analytics.resampling import HOUR_MS, MINUTE_MS
from ingest.feeds import file_stems, station_feed
from ingest.fields import FLOW, SAMPLES, VEHICLE
from ingest.mqtt.messages import UNKNOWN_FEED
from stream.clock import patience_ms
from stream.labels import UNIT_LABELS, feed_label, field_order, in_reading_order, quantity_label
from stream.live.site import Snapshot
from stream.methods.outcome import FACTOR_UNIT, Key
from stream.store.alerts import Entry
from stream.store.inputs import FeedLog
from tunnelwatch.results.alerts import KIND_LABELS
from tunnelwatch.results.cautions import cautions
from tunnelwatch.results.notes import notes_on
from tunnelwatch.screen import models
from tunnelwatch.screen.cells import rows
from tunnelwatch.screen.organics import headlines

_ATTENTION_MS = 7 * 24 * HOUR_MS  # for an alert that cleared without anybody seeing it
_MOST_ALERTS = 200
_CLOCK_TOLERANCE_MINUTES = 2
# One site's news makes every screen ask for all sites again.
_RESULTS: WeakKeyDictionary[Snapshot, list[models.Result]] = WeakKeyDictionary()


def glance(snapshot: Snapshot, entries: list[Entry], now_ms: int | None) -> models.SiteGlance:
    """`now_ms` is None for an archive, which cannot go stale."""
    site, feeds = snapshot.site, _feeds(snapshot, now_ms)
    if snapshot not in _RESULTS:
        _RESULTS[snapshot] = current_results(snapshot)
    segments = [models.Segment(name=name, stations=[each.start, each.end]) for name, each in site.segments.items()]
    alerts = sorted(
        (alert(each, snapshot.clock_ms) for each in entries),
        key=lambda each: (not each.needs_attention, each.cleared_ms is not None, -each.time_ms),
    )
    return models.SiteGlance(
        id=site.id,
        name=site.name or site.id,
        timezone=site.timezone,
        simulated=site.simulated,
        clock_ms=snapshot.clock_ms,
        real_time=snapshot.real_time,
        stale=all(feed.state != "ok" for feed in feeds) and now_ms is not None,
        segments=segments + [models.Segment(name=name, stations=[name]) for name in site.lone_stations],
        results=_RESULTS[snapshot],
        feeds=feeds,
        alerts=alerts[:_MOST_ALERTS],
    )


def site_now(snapshot: Snapshot, entries: list[Entry], now_ms: int | None) -> models.SiteNow:
    site, totals, rolling = snapshot.site, snapshot.totals, snapshot.rolling
    traffic = rows(rolling.traffic())[0] if rolling else {}
    latest = {(each["station"], each["field"]): each["latest"] for each in rows(rolling.levels())} if rolling else {}
    shares = totals.fleet[(totals.fleet["split"] == "hddv") & (totals.fleet["class"] == "hddv")].set_index(
        "hour_of_day"
    )["share"]
    fields = sorted({field for station, field in latest if station != FLOW}, key=field_order)
    stations = [
        models.Station(
            name=name, position_m=each.position_m, levels=[_level(field, latest.get((name, field))) for field in fields]
        )
        for name, each in site.stations.items()
    ]
    return models.SiteNow(
        **dict(glance(snapshot, entries, now_ms)),
        stations=stations,
        velocity_ms=latest.get((FLOW, "velocity_ms")),
        vehicles=traffic.get("vehicles"),
        hddv_share=traffic.get("hddv_share"),
        hddv_share_by_hour=[shares.get(f"{hour:02}") for hour in range(24)],
        classes=[models.ClassResult(name=row["class"], **row) for row in rows(in_reading_order(site, totals.classes))],
        notes=[*_on_the_cameras_clock(snapshot), *notes_on(site, snapshot.fields, totals, snapshot.organics)],
        organics=headlines(snapshot.organics.tables) if snapshot.organics else [],
        flags={flag.label: flag.meaning for flag in Flag},
    )


def _on_the_cameras_clock(snapshot: Snapshot) -> Iterator[str]:
    """A camera reports at once, so its stamps should be those of their arrival. This shows before any alert can."""
    camera = snapshot.feeds.get(VEHICLE, FeedLog())
    if snapshot.real_time and camera.latest_ms and camera.received_ms:
        minutes = (camera.latest_ms - camera.received_ms) / MINUTE_MS
        if abs(minutes) >= _CLOCK_TOLERANCE_MINUTES:
            yield (
                f"The camera's last vehicle was stamped {abs(minutes):,.0f} minutes "
                + (
                    "after it arrived. Check its clock."
                    if minutes > 0
                    else "before it arrived. Check its clock and link."
                )
            )


def alert(entry: Entry, clock_ms: int | None) -> models.Alert:
    recent = entry.alert.cleared_ms is None or entry.alert.cleared_ms > (clock_ms or 0) - _ATTENTION_MS
    return models.Alert(
        id=entry.id,
        title=KIND_LABELS[entry.alert.kind],
        state=entry.state,
        acknowledged_ms=entry.acknowledged_ms,
        needs_attention=recent and entry.acknowledged_ms is None and not entry.withdrawn,
        **asdict(entry.alert),
    )


def _level(field: str, value: float | None) -> models.Level:
    quantity, _, unit = field.rpartition("_")
    return models.Level(
        field=field, label=quantity_label(quantity).partition(" (")[0], unit=UNIT_LABELS[unit], value=value
    )


def current_results(snapshot: Snapshot) -> list[models.Result]:
    def by_key(table: pd.DataFrame) -> dict[Key, dict[str, Any]]:
        return {Key(*(row[name] for name in Key._fields)): row for row in rows(table)}

    rolling, last_hour = by_key(snapshot.rolling.results) if snapshot.rolling else {}, by_key(snapshot.last_hour)
    results, doubted = [], {(segment, quantity) for segment, quantity, _ in cautions(snapshot.site, snapshot.totals)}
    for key, campaign in by_key(in_reading_order(snapshot.site, snapshot.totals.summary)).items():
        current = rolling.get(key, {"flag": Flag.NO_DATA.label})
        if lags := current["flag"] == Flag.LOW_CAPTURE.label and last_hour.get(key, {}).get("value") is not None:
            current = last_hour[key]
        results.append(
            models.Result(
                **campaign,
                label=quantity_label(key.quantity),
                current=models.Figure(**current),
                period="last_hour" if lags else "rolling",
                doubted=(key[:2] in doubted and key.method != "oxidant_slope")
                or (key.unit == FACTOR_UNIT and (key.segment, "fuel") in doubted),
                provisional=current.get("final_ms", 0) > (snapshot.clock_ms or 0),
                campaign=models.Figure(**campaign),
            )
        )
    return results


def _feeds(snapshot: Snapshot, now_ms: int | None) -> list[models.Feed]:
    site = snapshot.site
    expected = {
        *map(station_feed, site.stations),
        *([FLOW] if site.area_m2 else []),
        *([VEHICLE] if site.registry else []),
    }
    logs = {
        each: snapshot.feeds.get(each, FeedLog())
        for each in (*file_stems(site), SAMPLES, UNKNOWN_FEED)
        if each in expected or (each in snapshot.feeds and (each != SAMPLES or snapshot.feeds[each].rejected))
    }
    return [
        models.Feed(feed=feed, label=feed_label(feed), state=_state(snapshot, feed, log, now_ms), **vars(log))
        for feed, log in logs.items()
    ]


def _state(snapshot: Snapshot, feed: str, log: FeedLog, now_ms: int | None) -> models.FeedState:
    if log.latest_ms is None or log.received_ms is None:
        return "rejecting" if log.rejected else "waiting"
    reach_ms, pace_ms = snapshot.reach.get(feed, (log.latest_ms, MINUTE_MS))
    allowed_ms = snapshot.site.alerts.camera_silent_minutes * MINUTE_MS if feed == VEHICLE else patience_ms(pace_ms)
    return "silent" if max((now_ms or 0) - log.received_ms, (snapshot.clock_ms or 0) - reach_ms) >= allowed_ms else "ok"
