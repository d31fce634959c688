"""Telling people of alerts, through Apprise."""

import asyncio
import hashlib
import logging
from collections.abc import Sequence
from datetime import datetime
from itertools import product

import msgspec

from ingest.config.site import Site
from ingest.errors import InputError, OutageError
from stream.store.alerts import Entry
from tunnelwatch.outlets.delivery import NotNowError, Sender, send_directly
from tunnelwatch.results.alerts import KIND_LABELS, SUSPECTS_CAVEAT

_LONGEST_WAIT_S = 300
_MOST_TRIES = 300  # about a day: one message that a service always refuses must not block the rest for ever


class AlertChange(msgspec.Struct):
    """An alert, and what has just happened to it: it was raised, acknowledged or cleared."""

    event: str
    entry: Entry


def by_apprise(urls: Sequence[str], sites: Sequence[Site]) -> list[Sender]:
    """Their names give away nothing of the addresses."""
    if not urls:
        return []
    import apprise  # slow to import, and most runs have no use for it

    logging.getLogger("apprise").setLevel(logging.CRITICAL)  # its messages can quote an address and its secret
    by_id = {site.id: site for site in sites}
    tones = {
        "cleared": apprise.NotifyType.SUCCESS,
        "withdrawn": apprise.NotifyType.INFO,
        "info": apprise.NotifyType.INFO,
        "warning": apprise.NotifyType.WARNING,
        "critical": apprise.NotifyType.FAILURE,
    }

    def sender(place: int, url: str) -> Sender:
        service = apprise.Apprise()
        if not service.add(url):
            raise InputError(f"--notify: address {place} is not one that Apprise knows. A webhook is json://HOST/PATH.")

        async def send(payload: bytes) -> None:
            change = msgspec.json.decode(payload, type=AlertChange)
            if (site := by_id.get(change.entry.site)) and _worth_telling_people(change):
                tone = tones[change.entry.alert.severity if change.event == "raised" else change.event]
                title, body = in_words(site, change)
                if not await asyncio.to_thread(service.notify, body, title, tone, apprise.NotifyFormat.TEXT):
                    raise NotNowError("the service did not take an alert")

        name = f"{url.partition(':')[0][:20]} {hashlib.sha256(url.encode()).hexdigest()[:8]}"
        return Sender(name, send, _LONGEST_WAIT_S, _MOST_TRIES)

    return [sender(place, url) for place, url in enumerate(dict.fromkeys(urls), 1)]


def _worth_telling_people(change: AlertChange) -> bool:
    """A high-emitter hour and a drift are over when they are told, so their clearing is not worth telling."""
    if change.entry.alert.kind == "offset" and change.entry.alert.severity == "info":  # its `instrument` alert tells
        return False
    passing = change.entry.alert.kind in ("high_emitter", "drift")
    return change.event != "acknowledged" and not (change.event == "cleared" and passing)


def in_words(site: Site, change: AlertChange) -> tuple[str, str]:
    def local(time_ms: int, layout: str) -> str:
        return datetime.fromtimestamp(time_ms / 1000, site.zone).strftime(layout)

    alert = change.entry.alert
    state = alert.severity if change.event == "raised" else change.event
    lines = [f"{local(alert.time_ms, '%Y-%m-%d %H:%M %Z')}: {alert.message}"]
    if alert.cleared_ms and alert.kind not in ("high_emitter", "drift"):
        lines.append(f"It ended at {local(alert.cleared_ms, '%Y-%m-%d %H:%M')}.")
    if alert.suspects:
        lines += [
            SUSPECTS_CAVEAT,
            *(f"Event {each.id} at {local(each.time_ms, '%H:%M:%S')}, {each.kind}" for each in alert.suspects),
        ]
    return f"{site.name or site.id}: {KIND_LABELS[alert.kind]} ({state})", "\n".join(lines)


async def send_now(entries: Sequence[Entry], channels: Sequence[Sender]) -> None:
    for channel, entry in product(channels, entries):
        try:
            await send_directly(channel, msgspec.json.encode(AlertChange("raised", entry), enc_hook=float))
        except NotNowError:
            raise OutageError(f"--notify: {channel.name} did not take an alert. Check the address.") from None
