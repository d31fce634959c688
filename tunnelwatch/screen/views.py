"""A site's present state, as the API gives it."""

import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import NamedTuple

from analytics.flags import Flag
from analytics.resampling import HOUR_MS, MINUTE_MS
from ingest.config.site import Site
from ingest.feeds import file_stems, station_feed
from ingest.fields import DIRECTION, FLOW, SAMPLES, TRAFFIC, VEHICLE
from ingest.mqtt.messages import UNKNOWN_FEED
from ingest.quantities import FIELD_UNITS
from ingest.values.directions import SAY_WHICH
from stream import evidence_kinds
from stream.alerts import gross_emitters
from stream.clock import allowed_silence_ms
from stream.labels import feed_label, field_order, in_reading_order, quantity_label
from stream.live.updates import Current, Present, Standing
from stream.methods.outcome import Key
from stream.store.alerts import Entry
from stream.store.inputs import FeedLog
from tunnelwatch.results.alerts import KIND_LABELS, times_mean
from tunnelwatch.results.cautions import cautions
from tunnelwatch.results.cells import rows
from tunnelwatch.results.notes import notes_on
from tunnelwatch.screen import models
from tunnelwatch.screen.board import Campaign
from tunnelwatch.screen.organics import headlines
from tunnelwatch.screen.repeaters import repeat_emitters

_ATTENTION_MS = 7 * 24 * HOUR_MS  # for an alert that cleared without anybody seeing it
_MOST_ALERTS = 200
_CLOCK_TOLERANCE_MINUTES = 2
_HEADLINES = ("nox", "pm25", "f_no2")


class Seen(NamedTuple):
    """A site as the board and the store have it. `now_ms` is None for an archive, which cannot go stale."""

    site: Site
    present: Present
    campaign: Campaign
    feeds: dict[str, FeedLog]
    entries: list[Entry]
    now_ms: int | None
    gross_emitters: Sequence[Entry] = ()  # they are not among `entries`
    gross_emitters_24h: int = 0


def campaign_of(standing: Standing) -> Campaign:
    doubted, found = {(segment, quantity) for segment, quantity, _ in cautions(standing.site, standing.totals)}, {}
    for row in rows(in_reading_order(standing.site, standing.totals.summary)):
        key = Key(*(sys.intern(row[name]) for name in Key._fields))
        in_doubt = key[:2] in doubted and key.method != "oxidant_slope"
        in_doubt |= key.is_factor and (key.segment, "fuel") in doubted
        found[key] = row["value"], row["low"], row["high"], row["flag"], in_doubt
    return found


def glance(seen: Seen, *, brief: bool = False) -> models.SiteGlance:
    """A `brief` one has only what the site's card shows."""
    site, present, feeds, keys = seen.site, seen.present, _feeds(seen), list(seen.campaign)
    segments = [models.Segment(name=name, stations=[each.start, each.end]) for name, each in site.segments.items()]
    segments += [models.Segment(name=name, stations=[name]) for name in site.lone_stations]
    alerts = sorted(
        (alert(each, present.clock_ms) for each in seen.entries),
        key=lambda each: (not each.needs_attention, each.cleared_ms is not None, -each.time_ms),
    )
    gross = sorted(seen.gross_emitters, key=lambda each: -each.alert.time_ms)
    if brief:
        keys, alerts = (
            [each for each in keys if each.segment == segments[-1].name],
            [each for each in alerts if each.needs_attention],
        )
        first = [each for each in keys if each.quantity in _HEADLINES]
        keys = first if len({each.quantity for each in first}) == len(_HEADLINES) else keys
    return models.SiteGlance(
        id=site.id,
        name=site.name or site.id,
        timezone=site.timezone,
        simulated=site.simulated,
        clock_ms=present.clock_ms,
        real_time=present.real_time,
        stale=all(feed.state != "ok" for feed in feeds) and seen.now_ms is not None,
        segments=segments,
        results=[_result(key, seen) for key in keys],
        feeds=feeds,
        alerts=alerts[:_MOST_ALERTS],
        gross_emitters=[alert(each, present.clock_ms) for each in gross],
        gross_emitters_24h=seen.gross_emitters_24h,
    )


def site_now(seen: Seen, standing: Standing) -> models.SiteNow:
    site, present, totals = seen.site, seen.present, standing.totals
    latest = {source: _known(value) for source, value in present.latest.items()}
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
        **dict(glance(seen)),
        stations=stations,
        velocity_ms=latest.get((FLOW, "velocity_ms")),
        vehicles=_known(present.vehicles),
        hddv_share=_known(present.hddv_share),
        two_way=present.reverse_share > 0 or evidence_kinds.DIRECTION in set(totals.fleet["split"]),
        reverse_share=_known(present.reverse_share),
        hddv_share_by_hour=[shares.get(f"{hour:02}") for hour in range(24)],
        classes=[models.ClassResult(name=row["class"], **row) for row in rows(in_reading_order(site, totals.classes))],
        notes=[
            *_on_the_cameras_clock(seen),
            *_on_unread_directions(seen),
            *notes_on(site, standing.fields, totals, standing.organics, standing.faults),
        ],
        organics=headlines(standing.organics.tables) if standing.organics else [],
        repeat_emitters=repeat_emitters(site, standing.repeaters),
        flags={flag.label: flag.meaning for flag in Flag},
    )


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value


def _on_the_cameras_clock(seen: Seen) -> Iterator[str]:
    """A camera reports at once, so its stamps should be those of their arrival. This shows before any alert can."""
    camera = seen.feeds.get(VEHICLE, FeedLog())
    if seen.present.real_time and camera.latest_ms and camera.received_ms:
        minutes = (camera.latest_ms - camera.received_ms) / MINUTE_MS
        if abs(minutes) >= _CLOCK_TOLERANCE_MINUTES:
            mend = (
                "after it arrived. Check its clock." if minutes > 0 else "before it arrived. Check its clock and link."
            )
            yield f"The camera's last vehicle was stamped {abs(minutes):,.0f} minutes {mend}"


def _on_unread_directions(seen: Seen) -> Iterator[str]:
    for feed in (VEHICLE, TRAFFIC):
        messages = seen.feeds.get(feed, FeedLog()).unused_fields.get(DIRECTION)
        if messages and not seen.site.words.explain_directions:
            yield (
                f"{feed_label(feed)}: the direction in {messages:,} messages was not read, so their vehicles count as "
                f"forward. If traffic runs both ways, say {SAY_WHICH}."
            )


def alert(entry: Entry, clock_ms: int | None) -> models.Alert:
    recent = entry.alert.cleared_ms is None or entry.alert.cleared_ms > (clock_ms or 0) - _ATTENTION_MS
    unseen = entry.acknowledged_ms is None and not entry.withdrawn
    return models.Alert(
        id=entry.id,
        title=KIND_LABELS[entry.alert.kind],
        state=entry.state,
        acknowledged_ms=entry.acknowledged_ms,
        needs_attention=recent and unseen and entry.alert.kind != gross_emitters.KIND,
        times_mean=times_mean(entry.alert),
        **asdict(entry.alert),
    )


def _level(field: str, value: float | None) -> models.Level:
    quantity, _, unit = field.rpartition("_")
    label, shown = quantity_label(quantity).partition(" (")[0], FIELD_UNITS[unit]
    return models.Level(field=field, label=label, unit=shown.label, decimals=shown.decimals, value=value)


def _result(key: Key, seen: Seen) -> models.Result:
    (value, low, high, flag, doubted), now = seen.campaign[key], seen.present.current.get(key, Current())
    return models.Result(
        **key._asdict(),
        **models.described(key.quantity),
        unit=key.unit,
        current=models.CheckedFigure(
            value=now.value, low=now.low, high=now.high, flag=now.flag, doubt=now.doubt or None
        ),
        period=now.period,
        doubted=doubted,
        provisional=now.provisional,
        campaign=models.CheckedFigure(
            value=value, low=low, high=high, flag=flag, doubt=seen.present.campaign_doubts.get(key)
        ),
    )


def _feeds(seen: Seen) -> list[models.Feed]:
    site = seen.site
    expected = {
        *map(station_feed, site.stations),
        *([FLOW] if site.area_m2 else []),
        *([VEHICLE] if site.registry else []),
    }
    logs = {
        each: seen.feeds.get(each, FeedLog())
        for each in (*file_stems(site), SAMPLES, UNKNOWN_FEED)
        if each in expected
        or (each in seen.feeds and (each != SAMPLES or seen.feeds[each].rejected or seen.feeds[each].unused_fields))
    }
    return [
        models.Feed(feed=feed, label=feed_label(feed), state=_state(seen, feed, log), **vars(log))
        for feed, log in logs.items()
    ]


def _state(seen: Seen, feed: str, log: FeedLog) -> models.FeedState:
    if log.latest_ms is None or log.received_ms is None:
        return "rejecting" if log.rejected else "ok" if feed == SAMPLES else "waiting"
    reach_ms, pace_ms = seen.present.reach.get(feed, (log.latest_ms, MINUTE_MS))
    silent_ms = max((seen.now_ms or 0) - log.received_ms, (seen.present.clock_ms or 0) - reach_ms)
    return "silent" if silent_ms >= allowed_silence_ms(seen.site, feed, pace_ms) else "ok"
