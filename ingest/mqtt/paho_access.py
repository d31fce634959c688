"""The one use of a private part of aiomqtt, for which pyproject.toml bounds its version on both sides.

aiomqtt cannot acknowledge a message later than it receives it, and does not tell whether the broker has kept the
session. The paho client inside it has public calls for both.
"""

import aiomqtt
import paho.mqtt.client


def paho_of(client: aiomqtt.Client) -> paho.mqtt.client.Client:
    return client._client
