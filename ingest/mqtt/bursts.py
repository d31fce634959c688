"""Reading and writing many packets at a time.

By itself, aiomqtt goes round the event loop for each packet that it reads, and wakes the broker for each that it
writes. This module wraps the two public calls by which any event loop drives a paho client.
"""

import socket
from contextlib import suppress
from typing import Any

import aiomqtt
from paho.mqtt.enums import MQTTErrorCode

from ingest.mqtt.paho_access import paho_of

LARGEST_BURST = 500


def in_bursts(client: aiomqtt.Client) -> aiomqtt.Client:
    """Make the client take the messages that have come, and send the packets that wait, in one go."""
    paho, messages = paho_of(client), client.messages
    read_one, write_all = paho.loop_read, paho.loop_write

    def read(max_packets: int = 1) -> MQTTErrorCode:
        for _ in range(LARGEST_BURST):  # and no more, or a flood would hold up all else
            waiting, code = len(messages), read_one()
            if code or len(messages) == waiting:
                break
        return code

    def write() -> MQTTErrorCode:
        _hold_back(paho.socket(), True)
        try:
            return write_all()
        finally:
            _hold_back(paho.socket(), False)

    paho.loop_read, paho.loop_write = read, write  # type: ignore[method-assign]
    return client


def _hold_back(connection: Any, held: bool) -> None:
    if connection and hasattr(socket, "TCP_CORK"):  # Linux only
        with suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, held)
