"""The subscription. Its rules:

- A message is acknowledged only after `commit` has returned for it, in the order received.
- The session persists, so what was not acknowledged comes again.
- A topic with QoS 0 is of the moment: its retained message is of some unknown time, and is passed over.
- Each connection gets a new client: an acknowledgement must never reach a later connection.
"""

import asyncio
import logging
import random
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import Any

import aiomqtt

from ingest.mqtt.broker import Broker
from ingest.mqtt.bursts import LARGEST_BURST
from ingest.mqtt.paho_access import paho_of

log = logging.getLogger(__name__)

Commit = Callable[[list[tuple[str, bytes]]], Awaitable[None]]
_FIRST_WAIT_S, _LONGEST_WAIT_S = 0.25, 5.0
_FEW_MESSAGES, _GATHER_S = 10, 0.03
_REMIND_S = 60


class CommitError(Exception):
    """The messages could not be stored for now; the broker must keep them."""


class Subscriber:
    def __init__(
        self, broker: Broker, session: str, topics: Mapping[str, int], commit: Commit, former_topics: Sequence[str] = ()
    ) -> None:
        self._broker, self._session, self._topics, self._commit = broker, session, topics, commit
        self._fleeting = [topic for topic, qos in self._topics.items() if not qos]
        self._former_topics = list(former_topics)
        self._wait_s = _FIRST_WAIT_S
        self._away: str | None = f"connecting to {broker}"
        self._refusing: str | None = None
        self._had_session = bool(former_topics)
        self.sessions_lost = 0

    @property
    def problem(self) -> str | None:
        """None while subscribed, and the last commit did not fail."""
        return self._refusing or self._away

    async def run(self) -> None:
        """Receive until cancelled."""
        told, told_s = None, 0.0
        while True:
            try:
                await self._receive()
            except aiomqtt.MqttError as error:
                self._away = f"{self._broker}: {error}"
            except CommitError as error:
                self._refusing = str(error)
            if self.problem != told or time.monotonic() > told_s + _REMIND_S:
                told, told_s = self.problem, time.monotonic()
                log.warning("%s. Trying again every few seconds.", told)
            await asyncio.sleep(self._wait_s * random.uniform(0.5, 1))
            self._wait_s = min(2 * self._wait_s, _LONGEST_WAIT_S)

    async def _receive(self) -> None:
        incoming = asyncio.Queue[aiomqtt.Message]()
        client = self._broker.client(self._session, incoming)
        paho = paho_of(client)
        paho.manual_ack_set(True)
        self._watch_session(client)
        async with client:
            if former := [each for each in self._former_topics if each not in self._topics]:
                await client.unsubscribe(former)
            granted = await client.subscribe(list(self._topics.items()))
            if any(code != qos for code, qos in zip(granted, self._topics.values(), strict=True)):
                raise aiomqtt.MqttError("it refused a subscription with QoS 1; check its access rules")
            self._away, self._had_session = None, True
            if not self._refusing:
                log.info("Subscribed to %s", self._broker)
            messages, gather_until_s = client.messages, 0.0
            async for first in messages:
                # A steady trickle is gathered a little, or each message would wait for the disk by itself.
                if len(messages) < _FEW_MESSAGES and (wait_s := gather_until_s - time.monotonic()) > 0:
                    await asyncio.sleep(wait_s)
                # Taken straight from the queue: `anext` makes a task for each, which costs more than storing it.
                batch = [first, *[incoming.get_nowait() for _ in range(min(len(messages), LARGEST_BURST))]]
                await self._commit([(each.topic.value, each.payload) for each in batch if not self._is_stale(each)])
                for message in batch:
                    paho.ack(message.mid, message.qos)
                gather_until_s = time.monotonic() + _GATHER_S if len(batch) < _FEW_MESSAGES else 0.0
                if self._refusing:
                    log.info("The store takes messages again")
                self._wait_s, self._refusing = _FIRST_WAIT_S, None

    def _is_stale(self, message: aiomqtt.Message) -> bool:
        return message.retain and any(map(message.topic.matches, self._fleeting))

    def _watch_session(self, client: aiomqtt.Client) -> None:
        paho = paho_of(client)
        tell_aiomqtt: Any = paho.on_connect

        def on_connect(caller: Any, userdata: Any, flags: Any, code: Any, properties: Any) -> None:
            if code == 0 and self._had_session and not flags.session_present:
                self.sessions_lost += 1
                log.error(
                    "%s has forgotten our session, and with it what was published meanwhile. Turn on its persistence.",
                    self._broker,
                )
            tell_aiomqtt(caller, userdata, flags, code, properties)

        paho.on_connect = on_connect
