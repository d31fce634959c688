"""The pages and the JSON behind them."""

import json
import time
from collections.abc import AsyncIterator
from contextlib import closing
from importlib.resources import files
from pathlib import Path
from typing import Annotated

from fastapi import FastAPI, HTTPException, Query
from fastapi.responses import FileResponse, JSONResponse, StreamingResponse
from fastapi.staticfiles import StaticFiles

from stream.live import Snapshot
from stream.store.database import connect
from tunnelwatch.screen import views
from tunnelwatch.screen.board import Board

_HEARTBEAT_S = 2.0
_STATIC = Path(__file__).parent / "static"


def create_app(board: Board) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(title="Tunnelwatch", docs_url=None, redoc_url=None)

    def snapshot_of(site: str) -> Snapshot:
        if site not in board.sites:
            raise HTTPException(404, "There is no such site; /api/sites lists them.")
        if site not in board.snapshots:
            raise HTTPException(503, board.failures.get(site, "The site's results are being computed."))
        return board.snapshots[site]

    @app.get("/healthz")
    async def health() -> JSONResponse:
        """200 while subscribed to the broker; otherwise 503, with the reason."""
        problem = board.problem()
        return JSONResponse({"subscribed": problem is None, "problem": problem}, 503 if problem else 200)

    @app.get("/api/sites")
    async def sites() -> list[views.SiteName]:
        return [views.SiteName(id=site.id, name=site.name or site.id) for site in board.sites.values()]

    @app.get("/api/sites/{site}")
    def site_now(site: str) -> views.SiteNow:
        """The rolling hour, the figures over all hours, and the state of each feed."""
        return views.site_now(snapshot_of(site), int(time.time() * 1000))

    @app.get("/api/sites/{site}/history")
    def history(site: str, segment: str, days: Annotated[int, Query(ge=1, le=400)] = 3) -> views.History:
        """Hourly results, with null for every hour that has none."""
        snapshot = snapshot_of(site)
        with closing(connect(board.data, read_only=True)) as db:
            return views.history(db, snapshot, segment, days)

    @app.get("/api/events")
    async def events() -> StreamingResponse:
        """Server-sent events, on every change and every 2 s. A site's version goes up when it has news."""

        async def stream() -> AsyncIterator[str]:
            while not board.closed:
                state = {"versions": board.versions, "failures": board.failures, "simulated": board.simulated}
                yield f"data: {json.dumps({**state, 'problem': board.problem()})}\n\n"
                await board.change(_HEARTBEAT_S)

        return StreamingResponse(stream(), media_type="text/event-stream", headers={"Cache-Control": "no-store"})

    @app.get("/plotly.min.js", include_in_schema=False)
    async def plotly() -> FileResponse:
        return FileResponse(str(files("plotly") / "package_data" / "plotly.min.js"), media_type="text/javascript")

    app.mount("/", StaticFiles(directory=_STATIC, html=True))
    return app
