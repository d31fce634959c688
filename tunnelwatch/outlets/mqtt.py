"""Alerts, current results and the estimates of single vehicles, back onto MQTT."""

import asyncio
import zlib
from collections.abc import Mapping
from contextlib import AsyncExitStack, suppress

import aiomqtt
import msgspec

from ingest.feeds import ALERT, ESTIMATES, RESULTS, TOPIC_ROOT
from ingest.mqtt.broker import Broker
from tunnelwatch.outlets.delivery import NotNowError, Sender
from tunnelwatch.outlets.wording import AlertChange
from tunnelwatch.results.alerts import as_message

_BY_TOPIC = msgspec.json.Decoder(dict[str, msgspec.Raw])


def alerts_channel(broker: Broker) -> Sender:
    link = _Link(broker)

    async def send(payload: bytes) -> None:
        change = msgspec.json.decode(payload, type=AlertChange)
        message = {"event": change.event, **as_message(change.entry)}
        await link.publish({f"{TOPIC_ROOT}/{change.entry.site}/{ALERT}": msgspec.json.encode(message)}, retain=False)

    return Sender("mqtt", send, rest=link.close)


def results_channel(broker: Broker) -> Sender:
    link = _Link(broker)

    async def send(payload: bytes) -> None:
        await link.publish({topic: bytes(each) for topic, each in _BY_TOPIC.decode(payload).items()}, retain=True)

    def bundle(payloads: list[bytes]) -> bytes:
        """A sending's last acknowledgements wait 40 ms in Mosquitto's socket, however many sites it is for."""
        return msgspec.json.encode(dict(pair for each in payloads for pair in _BY_TOPIC.decode(each).items()))

    return Sender(RESULTS, send, rest=link.close, bundle=bundle)


def estimates_channel(broker: Broker) -> Sender:
    link = _Link(broker)

    async def send(payload: bytes) -> None:
        topic, messages = msgspec.json.decode(zlib.decompress(payload), type=tuple[str, list[msgspec.Raw]])
        for each in messages:
            await link.publish({topic: bytes(each)}, retain=False)

    return Sender(ESTIMATES, send, rest=link.close)


class _Link:
    """A connection that lasts while there is something to send."""

    def __init__(self, broker: Broker) -> None:
        self._broker, self._open = broker, AsyncExitStack()
        self._client: aiomqtt.Client | None = None

    async def publish(self, messages: Mapping[str, bytes], *, retain: bool) -> None:
        try:
            if not (client := self._client):
                self._client = client = self._broker.client()
                await self._open.enter_async_context(client)
            client.pending_calls_threshold = len(messages)
            sending = (client.publish(topic, each, qos=1, retain=retain) for topic, each in messages.items())
            for outcome in await asyncio.gather(*sending, return_exceptions=True):
                if outcome:
                    raise outcome
        except aiomqtt.MqttError as error:
            await self.close()
            raise NotNowError(f"{self._broker}: {error}") from None

    async def close(self) -> None:
        self._client = None
        with suppress(aiomqtt.MqttError):
            await self._open.aclose()
