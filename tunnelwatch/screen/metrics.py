"""The monitor's own state, for Prometheus."""

import sqlite3
from collections.abc import Iterable

from prometheus_client import CollectorRegistry, Counter, Gauge, generate_latest
from prometheus_client.metrics import disable_created_metrics

from stream.store import outbox
from tunnelwatch.screen.board import Board
from tunnelwatch.screen.models import SiteGlance


def exposition(board: Board, sites: Iterable[SiteGlance], db: sqlite3.Connection) -> bytes:
    disable_created_metrics()  # type: ignore[no-untyped-call]  # these counters are made anew for each request
    registry = CollectorRegistry()

    def gauge(name: str, text: str, *labels: str) -> Gauge:
        return Gauge(name, text, labels, namespace="tunnelwatch", registry=registry)

    def counter(name: str, text: str, *labels: str) -> Counter:
        return Counter(name, text, labels, namespace="tunnelwatch", registry=registry)

    gauge("subscribed", "1 while subscribed to the broker").set(board.problem() is None)
    counter("influx_refused", "Requests whose points InfluxDB turned away, since the start").inc(board.influx_refused())
    counter("sessions_lost", "Times the broker forgot the session, since the start").inc(board.sessions_lost())
    queued, failing = (
        gauge("outbox_waiting", "Messages not yet taken", "channel"),
        gauge("outbox_failing", "1 if the last try failed", "channel"),
    )
    waiting = outbox.waiting(db)
    for channel in board.channels:
        queued.labels(channel.name).set(waiting.get(channel.name, 0))
        failing.labels(channel.name).set(channel.problem is not None)

    messages, rejected = (
        counter("messages", "Messages received", "site", "feed"),
        counter("rejected", "Bad messages or rows", "site", "feed"),
    )
    up, computing = (
        gauge("feed_up", "1 while the feed reports", "site", "feed"),
        gauge("computing", "0 if the site's results fail", "site"),
    )
    clock = gauge("site_clock_seconds", "The time up to which the site has reported", "site")
    still_open = gauge("open_alerts", "Alerts that have not cleared", "site")
    result = gauge(
        "result", "The current value; absent if there is none", "site", "segment", "quantity", "method", "unit"
    )
    registry_stale = gauge("registry_stale", "1 if the changed registry cannot be read", "site")
    for site in sites:
        registry_stale.labels(site.id).set(site.id in board.registry_problems)
        computing.labels(site.id).set(site.id not in board.failures)
        still_open.labels(site.id).set(sum(alert.state in ("raised", "acknowledged") for alert in site.alerts))
        if site.clock_ms:
            clock.labels(site.id).set(site.clock_ms / 1000)
        for feed in site.feeds:
            messages.labels(site.id, feed.feed).inc(feed.messages)
            rejected.labels(site.id, feed.feed).inc(feed.rejected)
            up.labels(site.id, feed.feed).set(feed.state == "ok")
        for each in site.results:
            if each.current.value is not None:
                result.labels(site.id, each.segment, each.quantity, each.method, each.unit).set(each.current.value)
    return generate_latest(registry)
