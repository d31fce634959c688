"""Serving the screen."""

import asyncio
import logging
import socket
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn

from ingest.errors import InputError
from tunnelwatch.screen.board import Board
from tunnelwatch.screen.routes import create_app

log = logging.getLogger(__name__)


def bind(listen: str) -> socket.socket:
    host, _, port = listen.rpartition(":")
    if not host or not port.isdecimal() or int(port) > 65535:
        raise InputError(f"--listen: '{listen}' is not an address. Write HOST:PORT, such as 127.0.0.1:8080.")
    try:
        return socket.create_server(
            (host.strip("[]"), int(port)), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        raise InputError(f"--listen: cannot serve on {listen} ({error.strerror}). Choose another address.") from error


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # the monitor handles them, and stops us by cancelling


async def serve(board: Board, listener: socket.socket, token: str | None) -> None:
    """Run until cancelled."""
    config = uvicorn.Config(
        create_app(board, token),
        ws="none",
        log_config=None,
        access_log=False,
        lifespan="off",
        timeout_graceful_shutdown=2,
    )
    server = _Server(config)
    host, port = listener.getsockname()[:2]
    log.info("The screen is at http://%s:%d", f"[{host}]" if ":" in host else host, port)
    serving = asyncio.create_task(server.serve([listener]))
    try:
        await asyncio.shield(serving)
    finally:
        server.should_exit = True
        board.close()
        await serving
