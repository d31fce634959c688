"""Writing to InfluxDB 1.x, 2.x and 3.x."""

import asyncio
import base64
import json
import logging
import os
import zlib
from collections.abc import Callable, Iterable
from itertools import groupby
from typing import Any
from urllib.parse import unquote, urlsplit

import msgspec
import urllib3
from influxdb_client.client.influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException

from ingest.errors import InputError, OutageError
from ingest.secrets import secret
from tunnelwatch.outlets.delivery import NotNowError, Sender, send_directly
from tunnelwatch.outlets.points import CHANNEL, Batch

log = logging.getLogger(__name__)

_LINES_AT_ONCE = 5000
_TIMEOUT_MS = 30_000
_LONGEST_RETRY_AFTER_S = 3600


class RefusedError(NotNowError):
    """The server answered, and said no."""

    def __init__(self, status: int, reason: str, wait_s: float) -> None:
        super().__init__(f"the server answered {status}: {reason}", wait_s)
        self.status, self.reason, self.needs_mending = status, reason, status in (401, 403, 404)


class Influx:
    def __init__(self, address: str) -> None:
        try:
            parts = urlsplit(address)
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and not parts.query
        except ValueError:
            valid = False
        if not valid or not parts.path.strip("/"):
            raise InputError("--influx: this is not a database's address. Write it as http://HOST:PORT/DATABASE.")
        if parts.username or parts.password:
            raise InputError(
                "--influx: take the login out of the address. Set INFLUX_TOKEN, or INFLUX_USERNAME and INFLUX_PASSWORD."
            )
        prefix, _, database = parts.path.rstrip("/").rpartition("/")
        self.url, self.database = f"{parts.scheme}://{parts.netloc}{prefix}", unquote(database)
        self.refused = 0  # requests whose points were turned away for good
        self._org = os.environ.get("INFLUX_ORG")
        token, username, password = map(secret, ("INFLUX_TOKEN", "INFLUX_USERNAME", "INFLUX_PASSWORD"))
        basic = base64.b64encode(f"{username}:{password or ''}".encode()).decode()
        self._secrets = [each for each in (token, password, basic) if each]
        self._login = {"Authorization": f"Token {token}" if token else f"Basic {basic}"} if token or username else {}
        self._client = InfluxDBClient(self.url, timeout=_TIMEOUT_MS)
        self._can_delete = True

    def channel(self) -> Sender:
        async def send(payload: bytes) -> None:
            await asyncio.to_thread(self.send, payload)

        return Sender(CHANNEL, send, longest_wait_s=15)

    def send(self, payload: bytes) -> None:
        """Raises NotNowError for what may mend itself or be mended, wrong credentials included."""
        batch = msgspec.msgpack.decode(zlib.decompress(payload), type=Batch)
        refusals = self._write_all(batch.lines)
        # Deleting takes InfluxDB a hundred times as long as writing, and is seldom needed.
        for measurement in batch.replaces:
            suspect = self._can_delete and (refusals.get(measurement) or not self._holds_only(batch, measurement))
            if suspect and self._delete(batch, measurement):
                refusals |= self._write_all(batch.of(measurement))
        for measurement, errors in refusals.items():
            self.refused += len(errors)
            for error in errors:
                log.error("InfluxDB refused points of '%s': %s. Mend that, then back-fill.", measurement, error)

    def send_all(self, payloads: Iterable[bytes], on_batches: Callable[[int], object]) -> None:
        for done, payload in enumerate(payloads):
            on_batches(done)
            try:
                asyncio.run(send_directly(self.channel(), payload))
            except NotNowError as error:
                if error.needs_mending:
                    mend = "Check the database's name and the INFLUX_ credentials."
                    raise InputError(f"--influx: {error}. {mend}") from None
                mend = "Run this again when it is back: nothing is duplicated."
                raise OutageError(f"--influx: {error}. {mend}") from None
        if self.refused:
            raise OutageError(
                f"--influx: the server refused points in {self.refused} requests, as logged; the rest are written."
            )

    def check(self) -> str:
        """Try the address and the login without writing a point."""
        try:
            self._post_lines("")
        except RefusedError as error:
            if _lacks_database(error):
                return "it answers; the database is missing, and will be created if the login may"
            if error.status != 400:  # what 2.x and 3.x say to an empty write
                raise
        return "it answers, and accepts the login"

    def _write_all(self, lines: list[str]) -> dict[str, list[RefusedError]]:
        """A measurement at a time, so that one whose field has another type in the database costs only itself."""
        refusals: dict[str, list[RefusedError]] = {}
        for measurement, group in groupby(lines, lambda line: line.partition(",")[0]):
            own = list(group)
            for start in range(0, len(own), _LINES_AT_ONCE):
                refusals.setdefault(measurement, []).extend(self._write(own[start : start + _LINES_AT_ONCE]))
        return refusals

    def _write(self, lines: list[str], *, created: bool = False) -> list[RefusedError]:
        """Gives the refusals that trying again would not change."""
        try:
            self._post_lines("\n".join(lines))
        except RefusedError as error:
            if error.status == 413 and len(lines) > 1:
                return self._write(lines[: len(lines) // 2]) + self._write(lines[len(lines) // 2 :])
            if _lacks_database(error) and not created:
                self._query(f"CREATE DATABASE {json.dumps(self.database, ensure_ascii=False)}")
                return self._write(lines, created=True)
            if error.status in (400, 413, 422):
                return [error]
            raise
        return []

    def _holds_only(self, batch: Batch, measurement: str) -> bool:
        """Whether its period has no value besides those just written. A point written again keeps its old fields."""
        try:
            result = self._query(f"SELECT count(*) {_period_of(batch, measurement)}")
        except RefusedError as error:
            if _may_pass(error):
                raise
            return False
        counts = [each for series in result.get("series", []) for each in series["values"][0][1:]]
        return "error" not in result and sum(filter(None, counts)) == batch.count_values(measurement)

    def _delete(self, batch: Batch, measurement: str) -> bool:
        try:
            complaint = self._query(f"DELETE {_period_of(batch, measurement)}").get("error")
        except RefusedError as error:
            if _may_pass(error):
                raise
            complaint = error.reason
        if complaint and "not found" not in complaint:
            self._can_delete = False
            log.warning(
                "InfluxDB will not delete (%s). A value that is withdrawn stays there, with ok = false.", complaint
            )
        return not complaint

    def _post_lines(self, text: str) -> None:
        if self._org:
            self._post("/api/v2/write", {"org": self._org, "bucket": self.database, "precision": "ms"}, text)
        else:
            self._post("/write", {"db": self.database, "precision": "ms"}, text)

    def _query(self, statement: str) -> dict[str, Any]:
        """The statement's result; empty if the answer has none."""
        try:
            return dict(json.loads(self._post("/query", {"db": self.database, "q": statement}, ""))["results"][0])
        except (ValueError, LookupError, TypeError):
            return {}

    def _post(self, path: str, query: dict[str, str], text: str) -> bytes:
        headers = {"Content-Type": "text/plain; charset=utf-8", **self._login}
        try:
            response = self._client.api_client.call_api(
                path,
                "POST",
                None,
                list(query.items()),
                headers,
                text.encode(),
                _return_http_data_only=True,
                _preload_content=False,
            )
            return bytes(response.data)
        except ApiException as error:
            reason = error.message.decode(errors="replace") if isinstance(error.message, bytes) else str(error.message)
            for each in self._secrets:
                reason = reason.replace(each, "***")
            wait_s = min(int(error.retry_after), _LONGEST_RETRY_AFTER_S) if str(error.retry_after).isdecimal() else 0
            raise RefusedError(
                error.status, " ".join((reason if error.status else str(error.reason)).split())[:400], wait_s
            ) from None
        except (urllib3.exceptions.HTTPError, OSError) as error:
            raise NotNowError(f"{self.url} does not answer ({type(error).__name__})") from None


def _lacks_database(error: RefusedError) -> bool:
    return error.status == 404 and "database not found" in error.reason


def _may_pass(error: RefusedError) -> bool:
    return error.status in (401, 429) or error.status > 501


def _period_of(batch: Batch, measurement: str) -> str:
    period = f"time >= {batch.start_ms}ms AND time < {batch.end_ms}ms"
    return f"""FROM "{measurement}" WHERE "site" = '{batch.site}' AND {period}"""
