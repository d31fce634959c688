"""Alerts and current results, back onto MQTT."""

from collections.abc import Mapping

import aiomqtt
import msgspec

from ingest.feeds import ALERT, RESULTS, TOPIC_ROOT
from ingest.mqtt.broker import Broker
from tunnelwatch.outlets.delivery import Channel, NotNowError
from tunnelwatch.outlets.notifications import News
from tunnelwatch.results.alerts import as_message


def alerts_channel(broker: Broker) -> Channel:
    async def send(payload: bytes) -> None:
        news = msgspec.json.decode(payload, type=News)
        message = {"event": news.event, **as_message(news.entry)}
        await _publish(broker, {f"{TOPIC_ROOT}/{news.entry.site}/{ALERT}": message}, retain=False)

    return Channel("mqtt", send)


def results_channel(broker: Broker) -> Channel:
    async def send(payload: bytes) -> None:
        await _publish(broker, msgspec.json.decode(payload), retain=True)

    return Channel(RESULTS, send)


async def _publish(broker: Broker, messages: Mapping[str, object], *, retain: bool) -> None:
    try:
        async with broker.client() as client:
            for topic, message in messages.items():
                await client.publish(topic, msgspec.json.encode(message), qos=1, retain=retain)
    except aiomqtt.MqttError as error:
        raise NotNowError(f"{broker}: {error}") from None
