"""A broker's address."""

import socket
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import unquote, urlsplit

import aiomqtt

from ingest.errors import InputError
from ingest.secrets import secret

_DEFAULT_PORT = 1883
_KEEPALIVE_S = 30


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    @classmethod
    def parse(cls, url: str) -> Self:
        wrong = InputError("--broker: this is not a broker's address. Write it as mqtt://HOST:PORT.")
        try:
            parts = urlsplit(url)
            port = parts.port
        except ValueError as error:
            raise wrong from error
        if parts.scheme != "mqtt" or not parts.hostname or parts.path.strip("/"):
            raise wrong
        username, password = (each and unquote(each) for each in (parts.username, parts.password))
        return cls(
            parts.hostname,
            port or _DEFAULT_PORT,
            username or secret("MQTT_USERNAME"),
            password or secret("MQTT_PASSWORD"),
        )

    def __str__(self) -> str:
        return f"mqtt://{self.host}:{self.port}"

    def client(self, session: str | None = None) -> aiomqtt.Client:
        """A client that the broker remembers under `session`, or else a passing one."""
        return aiomqtt.Client(
            self.host,
            self.port,
            username=self.username,
            password=self.password,
            identifier=session,
            clean_session=session is None,
            keepalive=_KEEPALIVE_S,
            # The broker sends no more until the acknowledgements arrive, so they must not wait to fill a packet.
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
