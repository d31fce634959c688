"""A broker's address, and the login and certificates that go with it."""

import asyncio
import os
import socket
import ssl
from dataclasses import dataclass, field
from typing import Any, Self
from urllib.parse import unquote, urlsplit

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from ingest.errors import InputError
from ingest.mqtt.bursts import in_bursts
from ingest.secrets import secret

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
_VERSIONS = {"": False, "version=3.1.1": False, "version=5": True}
_TLS_FILES = ("MQTT_CA_FILE", "MQTT_CERT_FILE", "MQTT_KEY_FILE")
_KEEPALIVE_S = 30
_NEVER_EXPIRES_S = 0xFFFFFFFF
_UNACKNOWLEDGED_AT_MOST = 500


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: bool = False
    version_5: bool = False

    @classmethod
    def parse(cls, url: str) -> Self:
        wrong = InputError(
            "--broker: this is not a broker's address. Write mqtt://HOST:PORT, or mqtts:// for TLS; "
            "add ?version=5 for MQTT 5."
        )
        try:
            parts = urlsplit(url)
            port = parts.port
        except ValueError as error:
            raise wrong from error
        known = parts.scheme in _DEFAULT_PORTS and parts.query in _VERSIONS
        if not known or not parts.hostname or parts.path.strip("/"):
            raise wrong
        if tls := parts.scheme == "mqtts":
            _tls_context()  # so that a wrong file shows now
        elif given := next(filter(os.environ.get, _TLS_FILES), None):
            raise InputError(f"--broker: {given} is set, but mqtt:// is not encrypted. Write mqtts://, or unset it.")
        username, password = (each and unquote(each) for each in (parts.username, parts.password))
        return cls(
            parts.hostname,
            port or _DEFAULT_PORTS[parts.scheme],
            username or secret("MQTT_USERNAME"),
            password or secret("MQTT_PASSWORD"),
            tls,
            _VERSIONS[parts.query],
        )

    def __str__(self) -> str:
        return f"mqtt{'s' * self.tls}://{self.host}:{self.port}"

    def client(
        self, session: str | None = None, incoming: asyncio.Queue[aiomqtt.Message] | None = None
    ) -> aiomqtt.Client:
        """A client that the broker remembers under `session`, or else a passing one.

        The client keeps the messages that it receives in `incoming`, if that is given.
        """
        make_queue: Any = None if incoming is None else lambda maxsize: incoming
        try:
            tls_context = _tls_context() if self.tls else None  # read each time, since certificates are renewed
        except InputError as error:
            raise aiomqtt.MqttError(str(error)) from error
        client = aiomqtt.Client(
            self.host,
            self.port,
            username=self.username,
            password=self.password,
            identifier=session,
            queue_type=make_queue,
            protocol=aiomqtt.ProtocolVersion.V5 if self.version_5 else aiomqtt.ProtocolVersion.V311,
            clean_session=None if self.version_5 else session is None,
            **({"clean_start": session is None, "properties": _lasting(session)} if self.version_5 else {}),  # type: ignore[arg-type]
            tls_context=tls_context,
            keepalive=_KEEPALIVE_S,
            # The broker sends no more until the acknowledgements arrive, so they must not wait to fill a packet.
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        return in_bursts(client)


def _lasting(session: str | None) -> Properties:
    """In MQTT 5 a session ends with its connection, unless it is given a time to live."""
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.SessionExpiryInterval = _NEVER_EXPIRES_S if session else 0
    properties.ReceiveMaximum = _UNACKNOWLEDGED_AT_MOST
    return properties


def _tls_context() -> ssl.SSLContext:
    """The broker's certificate and name are always checked."""
    authority, certificate, key = (os.environ.get(name) or None for name in _TLS_FILES)
    try:
        context = ssl.create_default_context(cafile=authority)
    except OSError as error:
        raise InputError(f"MQTT_CA_FILE: {authority} cannot be read as certificates. Name a PEM file.") from error
    if key and not certificate:
        raise InputError("MQTT_KEY_FILE is set without MQTT_CERT_FILE. Name the client's certificate too.")
    try:
        if certificate:
            context.load_cert_chain(certificate, key, lambda: secret("MQTT_KEY_PASSWORD") or "")
    except OSError as error:
        raise InputError(
            f"MQTT_CERT_FILE: {certificate} and its key cannot be read, or do not match. Name PEM files, the key "
            "in MQTT_KEY_FILE, and its password, if it has one, in MQTT_KEY_PASSWORD."
        ) from error
    return context
