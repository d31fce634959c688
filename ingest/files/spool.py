"""A campaign's inputs once they are read, from which any span of time can be had."""

from copy import copy
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from analytics.arrays import Ints
from analytics.resampling import HOUR_MS
from ingest.fields import TRAFFIC, VEHICLE
from ingest.records import Inputs, Passage, Series, tidy_passages
from ingest.shelf import Place, Shelf

_ROWS_A_PIECE = 2**14
_ALL_TIME_MS = 2**62


class _Piece(NamedTuple):
    first_ms: int
    last_ms: int
    hours: Ints
    place: Place


class Spool:
    """Rows are Arrow tables: `time_ms`, and a feed's fields or the columns of `Passage`. They hold no plate."""

    def __init__(self) -> None:
        self._shelf = Shelf()
        self._pieces: dict[str, list[_Piece]] = {}
        self._since_ms: dict[tuple[str, str], int] = {}
        self._end_ms = _ALL_TIME_MS

    def add(self, feed: str, rows: Any) -> None:
        """Readings must be in order of time, and share no span with the feed's others. Vehicles may be in any."""
        if all(each.null_count for each in rows.columns[1:]):
            rows = rows.filter(reduce(pc.or_, map(pc.is_valid, rows.columns[1:])))
        for batch in rows.to_batches(_ROWS_A_PIECE):
            if len(time_ms := batch["time_ms"].to_numpy()):
                hours = time_ms // HOUR_MS
                hours = np.unique(hours[np.append(True, hours[1:] != hours[:-1])])
                with pa.ipc.new_stream(packed := pa.BufferOutputStream(), batch.schema) as writer:
                    writer.write(batch)
                piece = _Piece(time_ms.min(), time_ms.max(), hours, self._shelf.put(memoryview(packed.getvalue())))
                self._pieces.setdefault(feed, []).append(piece)
                for field in ["id"] if feed == VEHICLE else batch.schema.names[1:]:
                    if batch[field].null_count < len(batch):
                        first_ms = int(time_ms[batch[field].is_valid().index(True).as_py()])
                        self._since_ms[feed, field] = min(first_ms, self._since_ms.get((feed, field), first_ms))

    def drop(self, feed: str) -> None:
        self._pieces.pop(feed, None)
        self._since_ms = {key: each for key, each in self._since_ms.items() if key[0] != feed}

    def until(self, end_ms: int) -> "Spool":
        """As if the campaign had ended on this hour."""
        shorter = copy(self)
        shorter._end_ms = end_ms
        return shorter

    def fields(self) -> set[tuple[str, str]]:
        return set(self._since_ms)

    def hours(self) -> Ints:
        """The hours, counted from 1970, in which anything was stamped."""
        stamped = [piece.hours for pieces in self._pieces.values() for piece in pieces]
        hours: Ints = np.unique(np.concatenate([np.zeros(0, np.int64), *stamped]))
        return hours[hours * HOUR_MS < self._end_ms]

    def between(self, start_ms: int = -_ALL_TIME_MS, end_ms: int = _ALL_TIME_MS) -> Inputs:
        end_ms = min(end_ms, self._end_ms)
        series, vehicles = {}, pd.DataFrame(columns=list(Passage._fields))
        for feed, pieces in self._pieces.items():
            if not (wanted := [each for each in pieces if each.first_ms < end_ms and each.last_ms >= start_ms]):
                continue
            if feed != VEHICLE:  # vehicles of one stamp keep the order in which they were read
                wanted.sort(key=lambda each: each.first_ms)
            parts = [pa.ipc.open_stream(self._shelf.get(each.place)).read_all() for each in wanted]
            rows = pa.concat_tables(parts, promote_options="default")
            if feed == VEHICLE:
                vehicles = rows.to_pandas(use_threads=False)
                continue
            time_ms = np.array(rows["time_ms"])
            for field in rows.column_names[1:]:
                value = np.array(rows[field])
                given = ~np.isnan(value) if rows[field].null_count else slice(None)
                series[feed, field] = Series(time_ms[given], value[given])
        found = Inputs(series, tidy_passages(vehicles), self._since_ms.get((TRAFFIC, "count")))
        return found.between(start_ms, end_ms)
