"""aiomqtt goes round the event loop for each packet that it reads, and wakes the broker for each that it writes."""

import socket
from contextlib import suppress
from typing import Any

import aiomqtt

LARGEST_BURST = 500
_READ_AHEAD_BYTES = 16_384


def in_bursts(client: aiomqtt.Client) -> aiomqtt.Client:
    """It then takes all messages that have come, and sends all packets that wait, in one go."""
    paho = client._client
    read_one, write_all, receive = paho.loop_read, paho.loop_write, paho._sock_recv
    ahead, full_at = bytearray(), LARGEST_BURST

    def take(bufsize: int) -> bytes:
        """paho would ask the socket three or four times for each packet."""
        if not ahead:
            if client._queue.qsize() >= full_at:
                raise BlockingIOError  # or a flood would hold up all else
            ahead.extend(receive(max(bufsize, _READ_AHEAD_BYTES)))
        taken = bytes(ahead[:bufsize])
        del ahead[:bufsize]
        return taken

    def read(max_packets: int = 1) -> Any:
        nonlocal full_at
        full_at = client._queue.qsize() + LARGEST_BURST
        while True:
            waiting, code = client._queue.qsize(), read_one()
            # Nothing may stay in `ahead`: the socket would not wake us for it.
            if code or not (ahead or client._queue.qsize() > waiting):
                return code

    def write() -> Any:
        if len(paho._out_packet) < 3:
            return write_all()
        _hold_back(paho.socket(), True)
        try:
            return write_all()
        finally:
            _hold_back(paho.socket(), False)

    paho.loop_read, paho.loop_write, paho._sock_recv = read, write, take  # type: ignore[method-assign]
    # aiomqtt has no callbacks by topic, and the search for them leaves a cycle for the collector with each message.
    paho._on_message_filtered.iter_match = lambda _: ()  # type: ignore[method-assign]
    return client


def _hold_back(connection: Any, held: bool) -> None:
    if connection and hasattr(socket, "TCP_CORK"):  # Linux only
        with suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, held)
