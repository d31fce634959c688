"""Who may see the screen, and who may change anything through it."""

import hashlib
import hmac
import ipaddress
import logging
import socket
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlencode

from fastapi import HTTPException, Request, Response
from fastapi.responses import FileResponse, JSONResponse, RedirectResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from ingest.errors import InputError
from ingest.secrets import kept_secret, secret
from tunnelwatch.screen import STATIC

log = logging.getLogger(__name__)

VARIABLE, TOKEN_FILE = "TUNNELWATCH_TOKEN", "screen-token"
_SHORTEST = 16
_COOKIE_LASTS_S = 400 * 86_400  # the most that browsers allow; each visit renews it
_FOR_ANYONE = ("/healthz", "/screen.css", "/icon.svg")


def token_for(listener: socket.socket, data: Path) -> str | None:
    """The one that is set. Without it loopback needs none, and any other address gets one, kept beside the store."""
    if token := secret(VARIABLE):
        return _checked(token, VARIABLE)
    if _is_loopback(listener.getsockname()[0]):
        return None
    token = kept_secret(path := data / TOKEN_FILE)
    log.warning("Other machines can reach the screen, so it asks for the token in %s. Or set %s.", path, VARIABLE)
    return _checked(token, str(path))


def _checked(token: str, place: str) -> str:
    if len(token) < _SHORTEST:
        raise InputError(f"{place}: a token needs {_SHORTEST} characters or more. Make one: openssl rand -hex 24")
    return token


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost" or host.endswith(".localhost")


class TokenGate:
    """Takes the token as a bearer token, or once as ?token=, which leaves a cookie in its place."""

    def __init__(self, app: ASGIApp, token: str) -> None:
        self._app, self._token = app, token
        digest = hashlib.sha256(f"cookie {token}".encode()).hexdigest()
        self._cookie, self._pass = f"tunnelwatch-{digest[:8]}", digest[8:]  # monitors on one host share their cookies

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer = self._instead(Request(scope)) if scope["type"] == "http" else None
        await (answer or self._app)(scope, receive, send)

    def _instead(self, request: Request) -> Response | None:
        scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
        in_address = _same(request.query_params.get("token", ""), self._token)
        request.state.trusted = (
            in_address
            or _same(request.cookies.get(self._cookie, ""), self._pass)
            or (scheme.lower() == "bearer" and _same(bearer.strip(), self._token))
        )
        if (path := request.scope["path"]) == "/":
            return self._front_door(request, in_address)
        if request.state.trusted or path in _FOR_ANYONE:
            return None
        detail = "This monitor needs its token. Send Authorization: Bearer TOKEN."
        return JSONResponse({"detail": detail}, 401, {"WWW-Authenticate": "Bearer"})

    def _front_door(self, request: Request, in_address: bool) -> Response:
        headers = {"Cache-Control": "no-store"}
        if not request.state.trusted:
            return FileResponse(STATIC / "sign-in.html", 401, headers | {"WWW-Authenticate": "Bearer"})
        rest = urlencode([each for each in request.query_params.multi_items() if each[0] != "token"])
        page = (
            RedirectResponse(f"./?{rest}" if rest else "./", 303, headers)
            if in_address
            else FileResponse(STATIC / "index.html", headers=headers)
        )
        page.set_cookie(self._cookie, self._pass, _COOKIE_LASTS_S, httponly=True, samesite="lax")
        return page


def _same(given: str, wanted: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), wanted.encode())


def only_from_the_screen(request: Request) -> None:
    """Browsers say where a request comes from; other clients say nothing, and may pass."""
    origin, relation = request.headers.get("origin"), request.headers.get("sec-fetch-site")
    if relation != "same-origin" and (
        relation or (origin and origin.partition("://")[2] != request.headers.get("host"))
    ):
        raise HTTPException(403, "Alerts can be acknowledged only from the screen itself.")
    # Any site can point its own name at loopback, and is then its own origin.
    if origin and not getattr(request.state, "trusted", False) and not _is_loopback(request.url.hostname or ""):
        raise HTTPException(403, f"To acknowledge alerts under this host name, set {VARIABLE} for the monitor.")
