"""The pages and the JSON behind them."""

import asyncio
import sqlite3
import time
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import closing
from typing import Annotated
from urllib.parse import quote

import msgspec
import pandas as pd
from fastapi import Depends, FastAPI, HTTPException, Query, Request, Response
from fastapi.responses import FileResponse, JSONResponse, StreamingResponse
from fastapi.staticfiles import StaticFiles

from analytics.resampling import HOUR_MS
from stream.store import alerts
from stream.store.database import END_OF_TIME, connect
from stream.store.inputs import feed_logs
from tunnelwatch.results.files import csv_bytes
from tunnelwatch.screen import PLOTLY, STATIC, models, views
from tunnelwatch.screen.access import TokenGate, only_from_the_screen
from tunnelwatch.screen.board import Board
from tunnelwatch.screen.history import history, recent_hours
from tunnelwatch.screen.metrics import exposition
from tunnelwatch.screen.vehicles import vehicles_between

_HEARTBEAT_S, _SHORTEST_GAP_S = 2.0, 0.1
_GROSS_EMITTERS_LISTED = 30
Days = Annotated[int, Query(ge=1, le=400)]
TimeMs = Annotated[int | None, Query(ge=0, le=END_OF_TIME)]


def create_app(board: Board, token: str | None) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(title="Tunnelwatch", docs_url=None, redoc_url=None)
    if token:
        app.add_middleware(TokenGate, token=token)

    @app.exception_handler(sqlite3.Error)
    async def store_trouble(request: Request, error: sqlite3.Error) -> JSONResponse:
        return JSONResponse({"detail": f"The store cannot be used ({error}). Check its disk."}, 503)

    def opened() -> Iterator[sqlite3.Connection]:
        with closing(connect(board.data)) as db:
            yield db

    async def with_results(site: str) -> str:
        if site not in board.sites:
            raise HTTPException(404, "There is no such site; /api/sites lists them.")
        if site not in board.clocks:
            raise HTTPException(503, board.failures.get(site, board.meanwhile))
        return site

    def seen(db: sqlite3.Connection, name: str, brief: bool = False) -> views.Seen:
        now_ms = None if board.archive else int(time.time() * 1000)
        stored = feed_logs(db, name), alerts.latest(db, name)
        gross = (
            alerts.latest_gross_emitters(db, name, 0 if brief else _GROSS_EMITTERS_LISTED),
            alerts.count_gross_emitters(db, name, (board.clocks[name] or 0) - 24 * HOUR_MS),
        )
        return views.Seen(board.sites[name], board.present(name), board.campaign(name), *stored, now_ms, *gross)

    def glances(db: sqlite3.Connection, names: Iterable[str], brief: bool = False) -> Iterator[models.SiteGlance]:
        for site in map(board.sites.__getitem__, names):
            time.sleep(0)  # a thousand sites must not keep the interpreter from the intake
            if site.id in board.clocks:
                yield views.glance(seen(db, site.id, brief), brief=brief)
            else:
                yield models.SiteGlance(id=site.id, name=site.name or site.id, timezone=site.timezone)

    def hours_of(db: sqlite3.Connection, name: str, days: int, **only: list[str]) -> pd.DataFrame:
        return recent_hours(db, board.standing(name), board.present(name).recorded_ms, days, **only)

    Store = Annotated[sqlite3.Connection, Depends(opened)]
    Name = Annotated[str, Depends(with_results)]

    @app.get("/healthz")
    async def health(request: Request) -> JSONResponse:
        """200 while subscribed and storing; otherwise 503. With the token, or where none is needed, it says why."""
        problem = board.problem()
        details = {
            "problem": problem,
            "outbound": {each.name: each.problem for each in board.channels},
            "registries": board.registry_problems,
            "computing": board.failures,
        }
        trusted = getattr(request.state, "trusted", True)
        return JSONResponse({"subscribed": problem is None, **(details if trusted else {})}, 503 if problem else 200)

    @app.get("/api/sites", response_model=list[models.SiteGlance])
    def sites(db: Store, site: Annotated[list[str] | None, Query()] = None, brief: bool = False) -> Response:
        """Every site's current results, feeds and alerts, or those of the named. `brief` keeps to the headlines."""
        names = [each for each in site if each in board.sites] if site else board.sites
        each_site = [each.model_dump_json().encode() for each in glances(db, names, brief)]
        return Response(b"[%b]" % b",".join(each_site), media_type="application/json")

    @app.get("/metrics", response_class=Response)
    def metrics(db: Store) -> Response:
        """For Prometheus."""
        return Response(exposition(board, glances(db, board.sites), db), media_type="text/plain; version=0.0.4")

    @app.get("/api/sites/{site}")
    def site_now(name: Name, db: Store) -> models.SiteNow:
        """One site in depth: also its concentrations, air flow, traffic and classes."""
        found = views.site_now(seen(db, name), board.standing(name))
        if problem := board.registry_problems.get(name):
            found.notes.insert(0, problem)
        return found

    @app.get("/api/sites/{site}/history")
    def site_history(
        name: Name,
        db: Store,
        segment: str,
        days: Days = 3,
        quantity: Annotated[list[str] | None, Query(max_length=100)] = None,
    ) -> models.History:
        """Hourly results, with null for every hour that has none, and the daily profiles."""
        if segment not in (*board.sites[name].segments, *board.sites[name].lone_stations):
            raise HTTPException(404, "The site has no such segment.")
        profiles = board.standing(name).totals.profiles
        only = {"segment": [segment]} | ({"quantity": quantity} if quantity else {})
        return history(hours_of(db, name, days, **only), profiles[profiles["segment"] == segment])

    @app.get("/api/sites/{site}/hourly.csv", response_class=Response)
    def download(name: Name, db: Store, days: Days = 3) -> Response:
        """The same hours for all segments, in the layout of hourly.csv."""
        headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name)}-hourly.csv"}
        return Response(csv_bytes(hours_of(db, name, days)), media_type="text/csv", headers=headers)

    @app.get("/api/sites/{site}/vehicle_emissions")
    def vehicle_emissions(
        name: Name,
        db: Store,
        from_ms: TimeMs = None,
        until_ms: TimeMs = None,
        limit: Annotated[int, Query(ge=1, le=10_000)] = 1000,
    ) -> models.VehicleEmissions:
        """Single vehicles' estimates, oldest first. By default those of the hour before `until_ms` or the clock."""
        if from_ms is None:
            from_ms = ((board.clocks[name] or 0) if until_ms is None else until_ms) - HOUR_MS
        if until_ms is not None and until_ms < from_ms:
            raise HTTPException(422, "until_ms is before from_ms. Both are milliseconds since 1970 UTC.")
        return vehicles_between(db, name, from_ms, END_OF_TIME if until_ms is None else until_ms, limit)

    @app.post("/api/sites/{site}/alerts/{alert}/acknowledge", dependencies=[Depends(only_from_the_screen)])
    async def acknowledge(name: Name, db: Store, alert: str) -> models.Alert:
        """Say that somebody has seen the alert. Doing so twice changes nothing."""
        entry = await asyncio.to_thread(alerts.acknowledge, db, name, alert, int(time.time() * 1000))
        if entry is None:
            raise HTTPException(404, "The site has no such alert.")
        board.announce(name)
        return views.alert(entry, board.clocks[name])

    @app.get("/api/events")
    async def events() -> StreamingResponse:
        """Server-sent events, on every change and every 2 s. A site's version goes up when it changes."""

        async def stream() -> AsyncIterator[bytes]:
            while not board.closed:
                state: dict[str, object] = {"versions": (versions := dict(board.versions)), "clocks": board.clocks}
                state |= {"failures": board.failures, "archive": board.archive, "problem": board.problem()}
                yield b"data: %b\n\n" % msgspec.json.encode(state)
                await asyncio.sleep(_SHORTEST_GAP_S)
                if board.versions == versions:
                    await board.change(_HEARTBEAT_S - _SHORTEST_GAP_S)

        return StreamingResponse(stream(), media_type="text/event-stream", headers={"Cache-Control": "no-store"})

    @app.get("/plotly.min.js", include_in_schema=False)
    async def plotly() -> FileResponse:
        return FileResponse(PLOTLY, media_type="text/javascript")

    app.mount("/", StaticFiles(directory=STATIC, html=True))
    return app
