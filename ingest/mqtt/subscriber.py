"""The subscription. Its rules:

- A message is acknowledged only after `commit` has returned for it, in the order received.
- The session persists, so what was not acknowledged comes again.
- Each connection gets a new client: an acknowledgement must never reach a later connection.

aiomqtt has no manual acknowledgement, so this module alone reaches into its paho client.
"""

import asyncio
import logging
import random
from collections.abc import Awaitable, Callable

import aiomqtt

from ingest.mqtt.broker import Broker

log = logging.getLogger(__name__)

Commit = Callable[[list[tuple[str, bytes]]], Awaitable[None]]
_FIRST_WAIT_S, _LONGEST_WAIT_S = 0.25, 15.0
_LARGEST_BATCH = 500


class CommitError(Exception):
    """The messages could not be stored for now; the broker must keep them."""


class Subscriber:
    def __init__(self, broker: Broker, session: str, topics: list[str], commit: Commit) -> None:
        self._broker, self._session, self._topics, self._commit = broker, session, topics, commit
        self._wait_s = _FIRST_WAIT_S
        self.problem: str | None = f"connecting to {broker}"  # None while subscribed

    async def run(self) -> None:
        """Receive until cancelled."""
        while True:
            try:
                await self._receive()
            except (aiomqtt.MqttError, CommitError) as error:
                self.problem = f"{self._broker}: {error}" if isinstance(error, aiomqtt.MqttError) else str(error)
                log.warning("%s. Trying again within %.2g s.", self.problem, self._wait_s)
            await asyncio.sleep(self._wait_s * random.uniform(0.5, 1))
            self._wait_s = min(2 * self._wait_s, _LONGEST_WAIT_S)

    async def _receive(self) -> None:
        client = self._broker.client(self._session)
        client._client.manual_ack_set(True)
        async with client:
            granted = await client.subscribe([(topic, 1) for topic in self._topics])
            if any(code != 1 for code in granted):
                raise aiomqtt.MqttError("it refused a subscription with QoS 1; check its access rules")
            self.problem = None
            log.info("Subscribed to %s", self._broker)
            messages = client.messages
            async for first in messages:
                batch = [first, *[await anext(messages) for _ in range(min(len(messages), _LARGEST_BATCH))]]
                await self._commit([(message.topic.value, message.payload) for message in batch])
                for message in batch:
                    client._client.ack(message.mid, message.qos)
                self._wait_s = _FIRST_WAIT_S
