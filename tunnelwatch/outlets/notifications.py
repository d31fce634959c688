"""Telling people of alerts, through Apprise."""

import asyncio
import hashlib
import logging
from collections.abc import Sequence
from dataclasses import replace

import msgspec

from ingest.config.site import Site
from ingest.errors import InputError, OutageError
from stream.alerts import gross_emitters
from stream.store.alerts import Entry
from stream.store.outbox import DIGEST
from tunnelwatch.outlets import DIGEST_MINUTES
from tunnelwatch.outlets.delivery import NotNowError, Sender, send_directly
from tunnelwatch.outlets.digest import digest_in_words, worth_telling
from tunnelwatch.outlets.wording import PASSING_KINDS, AlertChange, alert_in_words

_LONGEST_WAIT_S = 300
_MOST_TRIES = 300  # about a day: one message that a service always refuses must not block the rest for ever
_CHANGE = msgspec.json.Decoder(AlertChange)


def by_apprise(urls: Sequence[str], sites: Sequence[Site], digest_minutes: int = DIGEST_MINUTES) -> list[Sender]:
    """Two channels for each address, of which the second takes the gross emitters.

    Their names give away nothing of the addresses.
    """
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

    def senders(place: int, url: str) -> tuple[Sender, Sender]:
        service = apprise.Apprise()
        if not service.add(url):
            raise InputError(f"--notify: address {place} is not one that Apprise knows. A webhook is json://HOST/PATH.")

        async def tell(change: AlertChange, title: str, body: str) -> None:
            tone = tones[change.entry.alert.severity if change.event == "raised" else change.event]
            if not await asyncio.to_thread(service.notify, body, title, tone, apprise.NotifyFormat.TEXT):
                raise NotNowError("the service did not take an alert")

        async def send(payload: bytes) -> None:
            change = _CHANGE.decode(payload)
            if (site := by_id.get(change.entry.site)) and _worth_telling_people(change):
                await tell(change, *alert_in_words(site, change))

        async def send_digest(payload: bytes) -> None:
            changes = msgspec.json.decode(payload, type=list[AlertChange])
            await tell(min(changes, key=lambda each: each.event != "raised"), *digest_in_words(by_id, changes))

        name = f"{url.partition(':')[0][:20]} {hashlib.sha256(url.encode()).hexdigest()[:8]}"
        at_once = Sender(name, send, _LONGEST_WAIT_S, _MOST_TRIES)
        for_gross = replace(at_once, name=name + DIGEST)  # even with no digests, for what still waits from before
        if digest_minutes:
            for_gross = replace(for_gross, send=send_digest, bundle=bundle, digest_s=60 * digest_minutes)
        return at_once, for_gross

    def bundle(payloads: list[bytes]) -> bytes:
        changes = worth_telling(each for each in map(_CHANGE.decode, payloads) if each.entry.site in by_id)
        return msgspec.json.encode(changes) if changes else b""

    return [each for place, url in enumerate(dict.fromkeys(urls), 1) for each in senders(place, url)]


def _worth_telling_people(change: AlertChange) -> bool:
    if change.entry.alert.kind == "offset" and change.entry.alert.severity == "info":  # its `instrument` alert tells
        return False
    is_routine = change.event == "cleared" and change.entry.alert.kind in PASSING_KINDS
    return change.event != "acknowledged" and not is_routine


async def send_now(entries: Sequence[Entry], channels: Sequence[Sender]) -> None:
    """A replay's alerts. All its gross emitters make one digest."""
    for channel in channels:
        payloads = [
            msgspec.json.encode(AlertChange("raised", each), enc_hook=float)
            for each in entries
            if (each.alert.kind == gross_emitters.KIND) == channel.name.endswith(DIGEST)
        ]
        try:
            for payload in filter(None, [channel.bundle(payloads)]) if channel.bundle else payloads:
                await send_directly(channel, payload)
        except NotNowError:
            raise OutageError(f"--notify: {channel.name} did not take an alert. Check the address.") from None
