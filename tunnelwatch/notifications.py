"""Sending alerts out, by MQTT and through Apprise. Each channel keeps its order, and waits for no other."""

import asyncio
import hashlib
import logging
import sqlite3
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import closing
from datetime import datetime
from pathlib import Path

import aiomqtt
import msgspec

from ingest.config.site import Site
from ingest.errors import InputError
from ingest.feeds import ALERT, TOPIC_ROOT
from ingest.mqtt.broker import Broker
from stream.store import outbox
from stream.store.alerts import Entry
from stream.store.database import connect
from tunnelwatch.results.alerts import KIND_LABELS, SUSPECTS_CAVEAT, as_message

log = logging.getLogger(__name__)

_POLL_S, _FIRST_WAIT_S, _LONGEST_WAIT_S = 0.5, 1.0, 300.0
_GIVE_UP_AFTER = 300  # tries, about a day: one message that a service always refuses must not block the rest for ever


class News(msgspec.Struct):
    event: str
    entry: Entry


Send = Callable[[News], Awaitable[bool]]


def by_mqtt(broker: Broker) -> dict[str, Send]:
    async def send(news: News) -> bool:
        payload = msgspec.json.encode({"event": news.event, **as_message(news.entry)})
        try:
            async with broker.client() as client:
                await client.publish(f"{TOPIC_ROOT}/{news.entry.site}/{ALERT}", payload, qos=1)
        except aiomqtt.MqttError:
            return False
        return True

    return {"mqtt": send}


def by_apprise(urls: Sequence[str], sites: Sequence[Site]) -> dict[str, Send]:
    """By a name that gives away nothing of the address."""
    if not urls:
        return {}
    import apprise  # slow to import, and most runs have no use for it

    logging.getLogger("apprise").setLevel(logging.CRITICAL)  # its messages can quote an address and its secret
    by_id = {site.id: site for site in sites}
    tones = {
        "info": apprise.NotifyType.INFO,
        "warning": apprise.NotifyType.WARNING,
        "critical": apprise.NotifyType.FAILURE,
    }

    def sender(place: int, url: str) -> Send:
        service = apprise.Apprise()
        if not service.add(url):
            raise InputError(f"--notify: address {place} is not one that Apprise knows. A webhook is json://HOST/PATH.")

        async def send(news: News) -> bool:
            site = by_id.get(news.entry.site)
            if site is None or not _worth_telling_people(news):
                return True
            tone = tones[news.entry.alert.severity] if news.event == "raised" else apprise.NotifyType.SUCCESS
            title, body = in_words(site, news)
            return bool(await asyncio.to_thread(service.notify, body, title, tone, apprise.NotifyFormat.TEXT))

        return send

    names = (f"{url.partition(':')[0][:20]} {hashlib.sha256(url.encode()).hexdigest()[:8]}" for url in urls)
    return {name: sender(place, url) for place, (name, url) in enumerate(zip(names, urls, strict=True), 1)}


def _worth_telling_people(news: News) -> bool:
    """A high-emitter hour and a drift are over when they are told, so their clearing is no news."""
    passing = news.entry.alert.kind in ("high_emitter", "drift")
    return news.event != "acknowledged" and not (news.event == "cleared" and passing)


def in_words(site: Site, news: News) -> tuple[str, str]:
    def local(time_ms: int, layout: str) -> str:
        return datetime.fromtimestamp(time_ms / 1000, site.zone).strftime(layout)

    alert = news.entry.alert
    state = alert.severity if news.event == "raised" else news.event
    lines = [f"{local(alert.time_ms, '%Y-%m-%d %H:%M %Z')}: {alert.message}"]
    if alert.cleared_ms and alert.kind not in ("high_emitter", "drift"):
        lines.append(f"It ended at {local(alert.cleared_ms, '%Y-%m-%d %H:%M')}.")
    if alert.suspects:
        lines += [
            SUSPECTS_CAVEAT,
            *(f"Event {each.id} at {local(each.time_ms, '%H:%M:%S')}, {each.kind}" for each in alert.suspects),
        ]
    return f"{site.name or site.id}: {KIND_LABELS[alert.kind]} ({state})", "\n".join(lines)


async def deliver(data: Path, name: str, send: Send) -> None:
    """Empty one channel's queue, until cancelled. A crash just after a sending repeats that one message."""
    with closing(connect(data)) as db:
        failures = 0
        while True:
            try:
                if (waiting := outbox.oldest(db, name)) is None:
                    await asyncio.sleep(_POLL_S)
                    continue
                failures = 0 if await send(msgspec.json.decode(waiting[1], type=News)) else failures + 1
                if failures in (0, _GIVE_UP_AFTER):
                    await asyncio.to_thread(outbox.done, db, waiting[0])
            except sqlite3.OperationalError as error:
                log.warning("The queue of alerts cannot be updated (%s)", error)
                await asyncio.sleep(_LONGEST_WAIT_S)
            if failures == _GIVE_UP_AFTER:
                log.error("An alert could not be sent by %s for a day, and is given up", name)
                failures = 0
            elif failures:
                wait_s = min(_FIRST_WAIT_S * 2 ** (failures - 1), _LONGEST_WAIT_S)
                log.warning("An alert could not be sent by %s. Trying again in %g s.", name, wait_s)
                await asyncio.sleep(wait_s)


async def send_now(entries: Sequence[Entry], channels: Mapping[str, Send], tries: int = 3) -> None:
    """For a replay, which has no queue."""
    for name, send in channels.items():
        for entry in entries:
            for attempt in range(tries):
                if await send(News("raised", entry)):
                    break
                await asyncio.sleep(_FIRST_WAIT_S * 2**attempt)
            else:
                raise ConnectionError(
                    f"--notify: {name} did not take an alert. Check the address; the results are written."
                )
