"""The pages and the JSON behind them."""

import asyncio
import json
import sqlite3
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import closing
from typing import Annotated
from urllib.parse import quote

from fastapi import Depends, FastAPI, HTTPException, Query, Request, Response
from fastapi.responses import FileResponse, JSONResponse, StreamingResponse
from fastapi.staticfiles import StaticFiles

from stream.live.site import Snapshot
from stream.store import alerts
from stream.store.database import connect
from tunnelwatch.results.files import as_csv
from tunnelwatch.screen import PLOTLY, STATIC, models, views
from tunnelwatch.screen.access import TokenGate, only_from_the_screen
from tunnelwatch.screen.board import Board
from tunnelwatch.screen.history import history, recent_hours
from tunnelwatch.screen.metrics import exposition

_HEARTBEAT_S = 2.0
Days = Annotated[int, Query(ge=1, le=400)]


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

    def snapshot_of(site: str) -> Snapshot:
        if site not in board.sites:
            raise HTTPException(404, "There is no such site; /api/sites lists them.")
        if site not in board.snapshots:
            raise HTTPException(503, board.failures.get(site, "The site's results are being computed."))
        return board.snapshots[site]

    def now_ms() -> int | None:
        return None if board.archive else int(time.time() * 1000)

    Store = Annotated[sqlite3.Connection, Depends(opened)]
    Now = Annotated[Snapshot, Depends(snapshot_of)]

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

    @app.get("/api/sites")
    def sites(db: Store) -> list[models.SiteGlance]:
        """Every site's current results, feeds and alerts."""
        return [
            views.glance(board.snapshots[name], alerts.latest(db, name), now_ms())
            if name in board.snapshots
            else models.SiteGlance(id=name, name=site.name or name, timezone=site.timezone)
            for name, site in board.sites.items()
        ]

    @app.get("/metrics", response_class=Response)
    def metrics(db: Store) -> Response:
        """For Prometheus."""
        return Response(exposition(board, sites(db), db), media_type="text/plain; version=0.0.4")

    @app.get("/api/sites/{site}")
    def site_now(snapshot: Now, db: Store) -> models.SiteNow:
        """One site in depth: also its concentrations, air flow, traffic and classes."""
        found = views.site_now(snapshot, alerts.latest(db, snapshot.site.id), now_ms())
        if problem := board.registry_problems.get(found.id):
            found.notes.insert(0, problem)
        return found

    @app.get("/api/sites/{site}/history")
    def site_history(
        snapshot: Now,
        db: Store,
        segment: str,
        days: Days = 3,
        quantity: Annotated[list[str] | None, Query(max_length=100)] = None,
    ) -> models.History:
        """Hourly results, with null for every hour that has none, and the daily profiles."""
        if segment not in (*snapshot.site.segments, *snapshot.site.lone_stations):
            raise HTTPException(404, "The site has no such segment.")
        profiles = snapshot.totals.profiles
        only = {"segment": [segment]} | ({"quantity": quantity} if quantity else {})
        return history(recent_hours(db, snapshot, days, **only), profiles[profiles["segment"] == segment])

    @app.get("/api/sites/{site}/hourly.csv", response_class=Response)
    def download(snapshot: Now, db: Store, days: Days = 3) -> Response:
        """The same hours for all segments, in the layout of hourly.csv."""
        headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(snapshot.site.id)}-hourly.csv"}
        return Response(as_csv(recent_hours(db, snapshot, days)), media_type="text/csv", headers=headers)

    @app.post("/api/sites/{site}/alerts/{alert}/acknowledge", dependencies=[Depends(only_from_the_screen)])
    async def acknowledge(snapshot: Now, db: Store, alert: str) -> models.Alert:
        """Say that somebody has seen the alert. Doing so twice changes nothing."""
        entry = await asyncio.to_thread(alerts.acknowledge, db, snapshot.site.id, alert, int(time.time() * 1000))
        if entry is None:
            raise HTTPException(404, "The site has no such alert.")
        board.announce(snapshot.site.id)
        return views.alert(entry, snapshot.clock_ms)

    @app.get("/api/events")
    async def events() -> StreamingResponse:
        """Server-sent events, on every change and every 2 s. A site's version goes up when it has news."""

        async def stream() -> AsyncIterator[str]:
            while not board.closed:
                state = {"versions": board.versions, "failures": board.failures, "archive": board.archive}
                yield f"data: {json.dumps({**state, 'problem': board.problem()})}\n\n"
                await board.change(_HEARTBEAT_S)

        return StreamingResponse(stream(), media_type="text/event-stream", headers={"Cache-Control": "no-store"})

    @app.get("/plotly.min.js", include_in_schema=False)
    async def plotly() -> FileResponse:
        return FileResponse(PLOTLY, media_type="text/javascript")

    app.mount("/", StaticFiles(directory=STATIC, html=True))
    return app
