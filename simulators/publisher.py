"""Tables onto MQTT, each row when its device would have sent it."""

import asyncio
from collections.abc import Callable, Mapping
from typing import Any

import aiomqtt
import msgspec
import numpy as np
import pandas as pd

from analytics.arrays import Ints
from analytics.resampling import HOUR_MS
from ingest.feeds import TOPIC_ROOT
from ingest.fields import VEHICLE

# Mosquitto drops all but 1,000 messages queued for a client, so rows that are due together share a message.
_ROWS_PER_MESSAGE = 5000
_STAMPS = {"time_ms": "time", "end_ms": "end"}
_SHORTEST_PAUSE_S = 0.1
_ACKNOWLEDGE_TIMEOUT_S = 60


async def publish_tables(
    client: aiomqtt.Client,
    site_id: str,
    tables: Mapping[str, pd.DataFrame],
    speed: float,
    on_rows: Callable[[int], object] = lambda _: None,
    step_ms: int = 12 * HOUR_MS,
) -> None:
    """Publish each feed's table (`time_ms` and its fields) at `speed` times real time.

    0 is without pause, and the feeds then take turns at sending `step_ms` of their rows.
    """
    feeds = {feed: table.sort_values("time_ms", kind="stable") for feed, table in tables.items() if len(table)}
    due = {feed: _due_ms(feed, table) for feed, table in feeds.items()}
    sent = dict.fromkeys(feeds, 0)
    loop = asyncio.get_running_loop()
    began_s, first_ms = loop.time(), min((times[0] for times in due.values()), default=0)
    while waiting := [due[feed][sent[feed]] for feed in feeds if sent[feed] < len(due[feed])]:
        until_ms = min(waiting)
        if speed:
            if (pause_s := began_s + (until_ms - first_ms) / 1000 / speed - loop.time()) > 0:
                await asyncio.sleep(max(pause_s, _SHORTEST_PAUSE_S))
            until_ms = max(until_ms, first_ms + (loop.time() - began_s) * speed * 1000)
        else:
            until_ms += step_ms
        for feed, table in feeds.items():
            ready = int(np.searchsorted(due[feed], until_ms, side="right"))
            for start in range(sent[feed], ready, _ROWS_PER_MESSAGE):
                rows = table.iloc[start : min(ready, start + _ROWS_PER_MESSAGE)]
                topic = f"{TOPIC_ROOT}/{site_id}/{feed}"
                await client.publish(topic, _payload(rows), qos=1, timeout=_ACKNOWLEDGE_TIMEOUT_S)
            sent[feed] = ready
        on_rows(sum(sent.values()))


def as_sample_rows(samples: pd.DataFrame) -> pd.DataFrame:
    """A row for each value, so that two for one sample both arrive. The unnamed column holds fields of its own."""
    cells = ("<" + samples["value"].astype("str")).where(samples["below"], samples["value"].astype(object))
    fields = [
        {f"{name} ({unit})": cell} for name, unit, cell in zip(samples["name"], samples["unit"], cells, strict=True)
    ]
    return pd.DataFrame(
        {"time_ms": samples["start_ms"], "end_ms": samples["end_ms"], "station": samples["station"], "": fields}
    )


def _due_ms(feed: str, table: pd.DataFrame) -> Ints:
    """A camera reports at once, an instrument at the end of the interval that it averaged."""
    time_ms: Ints = table["time_ms"].to_numpy()
    if "end_ms" in table:
        return np.maximum.accumulate(table["end_ms"].to_numpy())
    if feed == VEHICLE or len(time_ms) < 2:
        return time_ms
    return time_ms + min(int(np.median(np.diff(time_ms))), HOUR_MS)


def _payload(rows: pd.DataFrame) -> bytes:
    columns = {_STAMPS.get(name, name): _cells(rows, name) for name in rows.columns}
    records = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    records = [{**each.pop(""), **each} for each in records] if "" in columns else records
    return msgspec.json.encode(records if len(records) > 1 else records[0])  # NaN becomes null


def _cells(rows: pd.DataFrame, name: str) -> list[Any]:
    if name not in _STAMPS:
        return rows[name].tolist()
    time_ms = rows[name].to_numpy()
    return list(
        np.datetime_as_string(time_ms.astype("datetime64[ms]"), "ms" if (time_ms % 1000).any() else "s", "UTC").tolist()
    )
