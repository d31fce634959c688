"""A campaign's inputs once they are read, from which any span of time can be had."""

from collections.abc import Iterable, Iterator
from copy import copy
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from analytics.arrays import Ints
from analytics.resampling import HOUR_MS
from ingest.clocks import Clocks
from ingest.config.site import Site
from ingest.doubles import DOUBLE_WITHIN_MS, without_doubles
from ingest.fields import COUNTS_OF_ALL_CLASSES, TRAFFIC, VEHICLE, as_totals
from ingest.records import Inputs, Passage, Series, merged_series, tidy_passages
from ingest.spill_file import Place, SpillFile
from ingest.visits import NO_PSEUDONYM, VISIT_COLUMNS, visits_frame, visits_on_time

_ROWS_A_PIECE = 2**14
_ALL_TIME_MS = 2**62
_COMPARED_AT_ONCE_MS = 14 * 24 * HOUR_MS


class _Piece(NamedTuple):
    first_ms: int
    last_ms: int
    hours: Ints
    since_ms: dict[str, int]  # each field's first value
    place: Place


class Spool:
    """Rows are Arrow tables: `time_ms`, and a feed's fields or the columns of `Passage`. They hold no plate.

    Where the site remembers vehicles, the camera's rows have a `pseudonym` too, which only `visits` gives out.
    """

    def __init__(self) -> None:
        self._spill_file = SpillFile()
        self._pieces: dict[str, list[_Piece]] = {}
        self._end_ms, self._clocks = _ALL_TIME_MS, Clocks({})

    def add(self, feed: str, tables: Iterable[Any]) -> tuple[int, int] | None:
        """All of them, or none if they raise. Gives their first and last stamp. A table's readings must be in order."""
        if not (pieces := [piece for rows in tables for piece in self._shelved(feed, rows)]):
            return None
        self._pieces.setdefault(feed, []).extend(pieces)
        return min(each.first_ms for each in pieces), max(each.last_ms for each in pieces)

    def _shelved(self, feed: str, rows: Any) -> Iterator[_Piece]:
        if all(each.null_count for each in rows.columns[1:]):
            rows = rows.filter(reduce(pc.or_, map(pc.is_valid, rows.columns[1:])))
        for batch in filter(len, rows.to_batches(_ROWS_A_PIECE)):
            hours = (time_ms := batch["time_ms"].to_numpy()) // HOUR_MS
            hours = np.unique(hours[np.append(True, hours[1:] != hours[:-1])])
            with pa.ipc.new_stream(packed := pa.BufferOutputStream(), batch.schema) as writer:
                writer.write(batch)
            since_ms = {
                field: int(time_ms[batch[field].is_valid().index(True).as_py() if nulls else 0])
                for field in (["id"] if feed == VEHICLE else batch.schema.names[1:])
                if (nulls := batch[field].null_count) < len(batch)
            }
            yield _Piece(
                time_ms.min(), time_ms.max(), hours, since_ms, self._spill_file.put(memoryview(packed.getvalue()))
            )

    def drop(self, feed: str) -> None:
        self._pieces.pop(feed, None)

    def until(self, end_ms: int) -> "Spool":
        """As if the campaign had ended on this hour."""
        shorter = copy(self)
        shorter._end_ms = end_ms
        return shorter

    def on_time(self, site: Site) -> "Spool":
        """The same rows, with hours and spans that go by the site's corrected clocks instead of by the stamps."""
        corrected = copy(self)
        corrected._clocks = Clocks.of(site)
        return corrected

    def fields(self) -> set[tuple[str, str]]:
        return as_totals(
            (feed, field) for feed, pieces in self._pieces.items() for each in pieces for field in each.since_ms
        )

    def hours(self) -> Ints:
        """The hours, counted from 1970, in which there is any input."""
        found = [self._hours_of(feed, piece) for feed, pieces in self._pieces.items() for piece in pieces]
        hours: Ints = np.unique(np.concatenate([np.zeros(0, np.int64), *found]))
        return hours[hours * HOUR_MS < self._end_ms]

    def _hours_of(self, feed: str, piece: _Piece) -> Ints:
        if feed not in self._clocks.wrong:
            return piece.hours
        return np.unique(self._clocks.all_true_ms(feed, np.array(self._rows([piece])["time_ms"])) // HOUR_MS)

    def has_conflict(self, feed: str) -> bool:
        """Whether any of its fields has two values for one time."""
        starts_ms = np.unique(self.hours() * HOUR_MS // _COMPARED_AT_ONCE_MS) * _COMPARED_AT_ONCE_MS
        return any(
            (np.diff(each.time_ms) == 0).any()
            for start_ms in starts_ms.tolist()
            for _, each in self._series(feed, start_ms, start_ms + _COMPARED_AT_ONCE_MS)
        )

    def between(self, start_ms: int = -_ALL_TIME_MS, end_ms: int = _ALL_TIME_MS) -> Inputs:
        return self._clocks.on_time(self._stamped, start_ms, end_ms)

    def _stamped(self, start_ms: int, end_ms: int) -> Inputs:
        end_ms = min(end_ms, self._end_ms)
        feeds = [each for each in self._pieces if each != VEHICLE]
        series = {(feed, field): each for feed in feeds for field, each in self._series(feed, start_ms, end_ms)}
        seen = self._rows(self._reaching(VEHICLE, start_ms - DOUBLE_WITHIN_MS, end_ms + DOUBLE_WITHIN_MS))
        names = list(Passage._fields)
        vehicles = seen.select(names).to_pandas(use_threads=False) if seen else pd.DataFrame(columns=names)
        counted = [
            (since_ms, field)
            for each in self._pieces.get(TRAFFIC, [])
            for field, since_ms in each.since_ms.items()
            if field in COUNTS_OF_ALL_CLASSES and since_ms < self._end_ms
        ]
        counter_since_ms, ever_counted = min(counted)[0] if counted else None, frozenset(field for _, field in counted)
        passages = without_doubles(tidy_passages(vehicles))
        return Inputs(series, passages, counter_since_ms, ever_counted).between(start_ms, end_ms)

    def visits(self, start_ms: int = -_ALL_TIME_MS) -> pd.DataFrame:
        """The visits from this time on."""
        return visits_on_time(self._stamped_visits, self._clocks, start_ms, _ALL_TIME_MS)

    def _stamped_visits(self, start_ms: int, end_ms: int) -> pd.DataFrame:
        seen = self._rows(self._reaching(VEHICLE, start_ms, end_ms := min(end_ms, self._end_ms)))
        if not seen or "pseudonym" not in seen.column_names:
            return visits_frame()
        seen = seen.select(list(VISIT_COLUMNS)[:-1]).filter(pc.not_equal(seen["pseudonym"], NO_PSEUDONYM))
        visits: pd.DataFrame = seen.to_pandas(use_threads=False).assign(is_report=False).astype(VISIT_COLUMNS)
        return visits[visits["time_ms"].between(start_ms, end_ms, inclusive="left")]

    def _reaching(self, feed: str, start_ms: int, end_ms: int) -> list[_Piece]:
        return [each for each in self._pieces.get(feed, []) if each.first_ms < end_ms and each.last_ms >= start_ms]

    def _rows(self, pieces: list[_Piece]) -> Any:
        parts = [pa.ipc.open_stream(self._spill_file.get(each.place)).read_all() for each in pieces]
        return pa.concat_tables(parts, promote_options="default") if parts else None

    def _series(self, feed: str, start_ms: int, end_ms: int) -> Iterator[tuple[str, Series]]:
        """They may reach beyond the span."""
        if not (rows := self._rows(sorted(self._reaching(feed, start_ms, end_ms), key=lambda each: each.first_ms))):
            return
        time_ms = np.array(rows["time_ms"])
        as_series = Series if (time_ms[1:] > time_ms[:-1]).all() else merged_series
        for field in rows.column_names[1:]:
            value = np.array(rows[field])
            given = ~np.isnan(value) if rows[field].null_count else slice(None)
            yield field, as_series(time_ms[given], value[given])
