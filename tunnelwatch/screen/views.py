"""A site's state as the API gives it. Times are milliseconds since 1970 UTC; a missing number is null."""

import sqlite3
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel

from analytics.flags import Flag
from analytics.resampling import HOUR_MS, MINUTE_MS
from ingest.feeds import FLOW, TRAFFIC, VEHICLE, file_stems, station_feed
from ingest.mqtt.messages import UNKNOWN_FEED
from stream.clock import patience_ms
from stream.live import Snapshot
from stream.methods.outcome import Key
from stream.store.database import transaction
from stream.store.inputs import FeedLog
from stream.store.results import load_results, load_traffic
from tunnelwatch.results.names import in_reading_order, quantity_label
from tunnelwatch.results.notes import notes_on
from tunnelwatch.results.tables import hourly_table

_CAMERA_PACE_MS = 25 * MINUTE_MS  # a quiet night can leave it nothing to say for this long
_FEED_LABELS = {FLOW: "Flowmeter", VEHICLE: "Plate camera", TRAFFIC: "Traffic counter", UNKNOWN_FEED: "Unknown topics"}
Number = float | None


class SiteName(BaseModel):
    id: str
    name: str


class Figure(BaseModel):
    value: Number
    low: Number
    high: Number
    flag: str


class Result(BaseModel):
    segment: str
    quantity: str
    label: str
    method: str
    unit: str
    rolling: Figure
    provisional: bool  # the rolling value, until its air has left
    campaign: Figure


class ClassResult(Figure):
    segment: str
    split: str
    name: str
    quantity: str
    method: str
    emission_share: Number
    traffic_share: Number


class Feed(BaseModel):
    feed: str
    label: str
    state: Literal["ok", "silent", "waiting", "rejecting"]
    messages: int
    rejected: int
    last_reason: str | None
    latest_ms: int | None


class SiteNow(SiteName):
    timezone: str
    clock_ms: int | None
    real_time: bool
    stale: bool
    segments: list[str]
    vehicles: Number
    hddv_share: Number
    hddv_share_by_hour: list[Number]
    results: list[Result]
    classes: list[ClassResult]
    feeds: list[Feed]
    notes: list[str]
    flags: dict[str, str]


class Trace(BaseModel):
    quantity: str
    method: str
    value: list[Number]
    low: list[Number]
    high: list[Number]
    flag: list[str]
    status: list[str]


class History(BaseModel):
    time_ms: list[int]
    vehicles: list[Number]
    hddv_share: list[Number]
    traces: list[Trace]


def site_now(snapshot: Snapshot, now_ms: int) -> SiteNow:
    site, totals, feeds = snapshot.site, snapshot.totals, _feeds(snapshot, now_ms)
    traffic = _rows(snapshot.rolling.traffic())[0] if snapshot.rolling else {}
    shares = totals.fleet[totals.fleet["class"] == "hddv"].set_index("hour_of_day")["share"]
    return SiteNow(
        id=site.id,
        name=site.name or site.id,
        timezone=site.timezone,
        clock_ms=snapshot.clock_ms,
        real_time=snapshot.real_time,
        stale=all(feed.state != "ok" for feed in feeds),
        segments=[*site.segments, *site.lone_stations],
        vehicles=traffic.get("vehicles"),
        hddv_share=traffic.get("hddv_share"),
        hddv_share_by_hour=[shares.get(f"{hour:02}") for hour in range(24)],
        results=_results(snapshot),
        classes=[ClassResult(name=row["class"], **row) for row in _rows(in_reading_order(site, totals.classes))],
        feeds=feeds,
        notes=notes_on(site, snapshot.fields, totals),
        flags={flag.label: flag.meaning for flag in Flag},
    )


def history(db: sqlite3.Connection, snapshot: Snapshot, segment: str, days: int) -> History:
    site, series = snapshot.site, snapshot.totals.summary
    last = (snapshot.clock_ms or 0) // HOUR_MS - 1
    first = last + 1 - 24 * days
    with transaction(db):
        results, traffic = load_results(db, site.id, first, last), load_traffic(db, site.id, first, last)
    hour = np.arange(first, last + 1) if snapshot.clock_ms else np.zeros(0, np.int64)
    traffic = pd.DataFrame({"hour": hour}).merge(traffic, how="left")
    table = hourly_table(site, series[series["segment"] == segment], results, traffic, snapshot.clock_ms)
    traces = [
        Trace(quantity=str(quantity), method=str(method), **_columns(rows[["value", "low", "high", "flag", "status"]]))
        for (quantity, method), rows in table.groupby(["quantity", "method"], sort=False)
    ]
    return History(time_ms=(hour * HOUR_MS).tolist(), traces=traces, **_columns(traffic[["vehicles", "hddv_share"]]))


def _results(snapshot: Snapshot) -> list[Result]:
    def key_of(row: dict[str, Any]) -> Key:
        return Key(*(row[name] for name in Key._fields))

    rolling = {key_of(row): Figure(**row) for row in _rows(snapshot.rolling.results)} if snapshot.rolling else {}
    waiting = snapshot.rolling.results.query(f"final_ms > {snapshot.clock_ms}") if snapshot.rolling else pd.DataFrame()
    provisional = {key_of(row) for row in _rows(waiting)}
    silent = Figure(value=None, low=None, high=None, flag=Flag.NO_DATA.label)
    return [
        Result(
            label=quantity_label(row["quantity"]),
            rolling=rolling.get(key_of(row), silent),
            provisional=key_of(row) in provisional,
            campaign=Figure(**row),
            **row,
        )
        for row in _rows(in_reading_order(snapshot.site, snapshot.totals.summary))
    ]


def _feeds(snapshot: Snapshot, now_ms: int) -> list[Feed]:
    site = snapshot.site
    labels = {station_feed(name): f"Analysers, {name}" for name in site.stations} | _FEED_LABELS
    expected = {
        *map(station_feed, site.stations),
        *([FLOW] if site.area_m2 else []),
        *([VEHICLE] if site.registry else []),
    }
    feeds = []
    for feed in (each for each in (*file_stems(site), UNKNOWN_FEED) if each in expected or each in snapshot.feeds):
        log = snapshot.feeds.get(feed, FeedLog())
        feeds.append(Feed(feed=feed, label=labels[feed], state=_state(snapshot, feed, log, now_ms), **vars(log)))
    return feeds


def _state(snapshot: Snapshot, feed: str, log: FeedLog, now_ms: int) -> Literal["ok", "silent", "waiting", "rejecting"]:
    if log.latest_ms is None or log.received_ms is None:
        return "rejecting" if log.rejected else "waiting"
    reach_ms, pace_ms = snapshot.reach.get(feed, (log.latest_ms, _CAMERA_PACE_MS if feed == VEHICLE else MINUTE_MS))
    behind_ms = max(now_ms - log.received_ms, (snapshot.clock_ms or 0) - reach_ms)
    return "silent" if behind_ms > patience_ms(pace_ms) else "ok"


def _rows(table: pd.DataFrame) -> list[dict[Any, Any]]:
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _columns(table: pd.DataFrame) -> dict[Any, Any]:
    return table.astype(object).where(table.notna(), None).to_dict("list")
