"""A feed's files into the spool one at a time, so that memory goes by the largest of them.

The spool ends up with what `read_feed` gives: files that cannot be taken apart are read again, together.
"""

from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ingest.config.site import Site
from ingest.config.sources import Files
from ingest.doubles import marks_of
from ingest.fields import DIRECTION, REVERSE, VEHICLE, is_status
from ingest.files.columns import Timed
from ingest.files.fast_csv import Mapper, UnusualError, read_fast_csv
from ingest.files.feed import Sources, each_alike, is_paced, lack_ids, numbered, passages_in, read_feed, readings_in
from ingest.files.remarks import Remarks
from ingest.files.spool import Spool
from ingest.kinds import Kind
from ingest.privacy import anonymous_event
from ingest.records import NO_MARK, Passage
from ingest.registry import Registry, plain_plates
from ingest.values.statuses import status_code
from ingest.visits import pseudonyms_of


class Spooling:
    def __init__(self, spool: Spool, site: Site, feed: str, sources: Sources, registry: Registry) -> None:
        self._spool, self._site, self._feed, self._sources, self._registry = spool, site, feed, sources, registry
        self._alone = len(sources) == 1
        self._spans_ms: list[tuple[int, int]] = []
        self._paced = self._numbered = False

    def read(self, remarks: Remarks, each_of: Mapper) -> None:
        apart = Remarks()
        for layout, paths in self._sources:
            unusual = [each for each in paths if not (self._alone and self._add_quickly(layout, each, each_of))]
            for _, tables in each_alike(unusual, layout, self._site.zone, apart, self._feed == VEHICLE):
                self._add_carefully(tables)
                del tables  # before the next are read
        if self._belong_together():
            self._spool.drop(self._feed)
            self._add_frame(read_feed(self._site, self._feed, self._sources, remarks))
        else:
            remarks.take(apart)

    def _add_quickly(self, layout: Files, path: Path, each_of: Mapper) -> bool:
        try:
            self._add(read_fast_csv(self._site, self._feed, layout, path, self._finished, each_of))
        except UnusualError:
            return False
        self._paced = True
        return True

    def _add_carefully(self, tables: list[Timed]) -> None:
        if self._feed == VEHICLE:
            passages = passages_in(self._site, tables)
            self._numbered |= bool(lack_ids(passages).any())
            rows = numbered(passages, tables)
        else:
            rows = readings_in(self._site, self._feed, tables, self._alone)
            self._paced |= is_paced(self._site, self._feed, rows)
        self._add_frame(rows)

    def _add_frame(self, rows: pd.DataFrame) -> None:
        if len(rows):
            self._add([self._finished(_in_arrow(rows))])

    def _add(self, tables: Iterable[Any]) -> None:
        if span_ms := self._spool.add(self._feed, tables):
            self._spans_ms.append(span_ms)

    def _belong_together(self) -> bool:
        overlap = any(other[0] <= one[1] for one, other in pairwise(sorted(self._spans_ms)))
        if self._feed == VEHICLE:
            return overlap and self._numbered
        return not self._paced or (overlap and self._spool.has_conflict(self._feed))

    def _finished(self, rows: Any) -> Any:
        return _as_passages(self._site, self._registry, rows) if self._feed == VEHICLE else rows


def _in_arrow(rows: pd.DataFrame) -> Any:
    for field in filter(is_status, rows.columns):
        rows[field] = rows[field].map({word: status_code(word) for word in rows[field].unique()}).astype(float)
    return pa.Table.from_pandas(rows, preserve_index=False).replace_schema_metadata()


def _as_passages(site: Site, registry: Registry, reads: Any) -> Any:
    columns = {name: reads[name].combine_chunks() for name in reads.column_names}
    ids, lanes = columns["id"], columns.get("lane", pa.repeat(pa.scalar("", pa.large_string()), len(reads)))
    plates = _plain_dictionary(columns["plate"]) if "plate" in columns else None
    if plates is not None and (telling := _may_hold_plate(ids, lanes, plates)).true_count:
        own = (each.filter(telling).to_pylist() for each in (ids, lanes, columns["plate"], columns["time_ms"]))
        kept_ids, kept_lanes = zip(*map(anonymous_event, *own), strict=True)
        ids = pc.replace_with_mask(ids, telling, pa.array(kept_ids, ids.type))
        lanes = pc.replace_with_mask(lanes, telling, pa.array(kept_lanes, lanes.type))
    reported = reads.select([each for each in Kind._fields if each in columns]).to_pandas(use_threads=False)
    kinds = registry.identify_all(plates, reported.reindex(range(len(reads))))
    speed_kmh = columns.get("speed_kmh", pa.nulls(len(reads), pa.float64()))
    reverse = pc.equal(columns[DIRECTION], REVERSE) if DIRECTION in columns else pa.repeat(False, len(reads))
    marks = pa.repeat(NO_MARK, len(reads)) if plates is None else marks_of(plates, columns["time_ms"].to_numpy())
    passages = pa.table([columns["time_ms"], ids, lanes, kinds, speed_kmh, reverse, marks], Passage._fields)
    if plates is None or not site.remember_vehicles_days:
        return passages
    return passages.append_column("pseudonym", pa.array(pseudonyms_of(plates, kinds)))


def _plain_dictionary(plates: Any) -> Any:
    distinct = plates.dictionary_encode()
    return pa.DictionaryArray.from_arrays(distinct.indices, plain_plates(distinct.dictionary))


def _may_hold_plate(ids: Any, lanes: Any, plates: Any) -> Any:
    """Mere numbers do only if they are the plate."""
    numbers = pc.and_(pc.ascii_is_decimal(ids), pc.or_(pc.equal(lanes, ""), pc.ascii_is_decimal(lanes)))
    if pc.ascii_is_decimal(distinct := plates.dictionary).true_count:
        own = pc.if_else(pc.equal(distinct, ""), None, distinct).take(plates.indices)
        numbers = pc.and_not(numbers, pc.or_(pc.equal(ids, own), pc.equal(lanes, own)).fill_null(False))
    return pc.invert(numbers)
