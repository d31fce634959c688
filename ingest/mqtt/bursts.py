"""aiomqtt goes round the event loop for each packet that it reads, and wakes the broker for each that it writes."""

import socket
from contextlib import suppress
from typing import Any

import aiomqtt

LARGEST_BURST = 500


def in_bursts(client: aiomqtt.Client) -> aiomqtt.Client:
    """It then takes all messages that have come, and sends all packets that wait, in one go."""
    paho = client._client
    read_one, write_all = paho.loop_read, paho.loop_write

    def read(max_packets: int = 1) -> Any:
        for _ in range(LARGEST_BURST):
            waiting, code = client._queue.qsize(), read_one()
            if code or client._queue.qsize() == waiting:
                break
        return code

    def write() -> Any:
        if len(paho._out_packet) < 3:
            return write_all()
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
