"""CSV files that are already in our own layout, read quickly and a block at a time.

It gives what `read_feed` would. At anything that `read_feed` might remark on, ask about or refuse, it gives up.
"""

import codecs
import gzip
import re
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from analytics.arrays import Ints
from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from ingest.config.sources import Files
from ingest.errors import InputError
from ingest.feeds import misnamed
from ingest.fields import DIRECTION, FORWARD, GROSS_WEIGHT, MISSING_WORDS, REVERSE, VEHICLE, is_field, is_status
from ingest.kinds import Kind
from ingest.stamps import LOCAL, OFFSET, is_plausible, wall_to_utc
from ingest.values.codes import LOGGER_CODES, changes_values
from ingest.values.directions import Direction, direction_of
from ingest.values.statuses import good_codes, status_code
from ingest.vocabulary.headings import meaning_of

_BLOCK_BYTES = 2**23
_STAMP = re.compile(rf"(?!.* \d\d:\d\d-){LOCAL}({OFFSET})?,".encode())  # not a range, such as 13:00-14:00
_WORDS = pa.dictionary(pa.int32(), pa.string())
Mapper = Callable[..., Iterable[Any]]  # as `map`


class UnusualError(Exception):
    """The file needs `read_feed`."""


def read_fast_csv(
    site: Site, feed: str, layout: Files, path: Path, finish: Callable[[Any], Any], each_of: Mapper
) -> Iterator[Any]:
    """What `finish` makes of each block's Arrow table, which has `time_ms` first. It may give up at any point."""
    _require(msgspec.structs.replace(layout, path=(), interval_s=None) == Files())
    blocks, spans = _blocks(path), []
    header, _, first = next(blocks, b"").removeprefix(codecs.BOM_UTF8).partition(b"\n")
    names, stamp = header.decode(errors="replace").rstrip("\r").split(","), _STAMP.match(first)
    _require(stamp and names[0] == "time" and _are_ours(feed, names[1:]))
    parse = partial(_parsed, site, feed, names, bool(stamp and stamp[1]), finish)
    for span, rows in each_of(parse, chain([first], blocks)):
        spans.append(span)
        yield rows
    if feed != VEHICLE:
        _require(any(first < last for first, last in spans))
        _require(all(one[1] < other[0] for one, other in pairwise(sorted(spans))))


def _require(usual: object) -> None:
    if not usual:
        raise UnusualError


def _blocks(path: Path) -> Iterator[bytes]:
    """Of whole lines."""
    try:
        with path.open("rb") as file:
            unzipped = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
            while block := unzipped.read(_BLOCK_BYTES):
                block += unzipped.readline(_BLOCK_BYTES)
                _require(block.endswith(b"\n") or not unzipped.peek(1))
                yield block
    except (OSError, EOFError, zlib.error):
        raise UnusualError from None


def _are_ours(feed: str, names: list[str]) -> bool:
    def is_ours(name: str) -> bool:
        meaning = meaning_of(name)
        same = meaning and meaning.field == name and not changes_values(meaning.conversion)
        return bool(same) and is_field(feed, name) and name != GROSS_WEIGHT

    enough = "id" in names if feed == VEHICLE else names and DIRECTION not in names and not misnamed(feed, tuple(names))
    return bool(enough) and len(set(names)) == len(names) and all(map(is_ours, names))


def _parsed(
    site: Site, feed: str, names: list[str], is_utc: bool, finish: Callable[[Any], Any], block: bytes
) -> tuple[tuple[int, int], Any]:
    _require(not any(each in block for each in (b'"', b"\0", b"\x1a")))
    types = {name: _type_of(feed, name) for name in names} | {"time": pa.timestamp("ns", "UTC" if is_utc else None)}
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(block),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
            pyarrow.csv.ParseOptions(quote_char=False),
            pyarrow.csv.ConvertOptions(column_types=types, null_values=[""]),
        )
    except pa.ArrowInvalid:
        raise UnusualError from None
    _require(len(table) and not table["time"].null_count)
    time_ms = _in_utc(site, table["time"].cast(pa.int64()).to_numpy() // 10**6, is_utc)
    if feed != VEHICLE:
        _require(len(time_ms) == 1 or 0 < np.diff(time_ms).min() <= HOUR_MS)
    columns = {name: _checked(site, feed, name, table[name].combine_chunks()) for name in names[1:]}
    return (int(time_ms[0]), int(time_ms[-1])), finish(pa.table({"time_ms": time_ms, **columns}))


def _type_of(feed: str, name: str) -> Any:
    if is_status(name) or name in Kind._fields or name in ("plate", DIRECTION):
        return _WORDS
    return pa.large_string() if feed == VEHICLE and name in ("id", "lane") else pa.float64()


def _in_utc(site: Site, time_ms: Ints, is_utc: bool) -> Ints:
    if not is_utc:
        time_ms, unsettled = wall_to_utc(time_ms, site.zone)
        _require(not unsettled.any())
    now_ms = int(time.time() * 1000)
    _require(is_plausible(int(time_ms.min()), now_ms) and is_plausible(int(time_ms.max()), now_ms))
    return time_ms


def _checked(site: Site, feed: str, name: str, column: Any) -> Any:
    if column.type == pa.float64():
        values = column.drop_null().to_numpy()
        _require(np.isfinite(values).all() and not (name.startswith("count") and (values % 1).any()))
        if feed == VEHICLE and (abs(values) >= 99).any():
            _require(not np.isin(values, list(LOGGER_CODES)).any())
        return column
    if name in ("id", "lane"):
        if not pc.all(pc.ascii_is_decimal(column)).as_py():
            _require(not pc.any(pc.match_substring_regex(column, r"^[\s\pZ\pC]|[\s\pZ\pC]$|^\d+\.0+$")).as_py())
            _require(name == "lane" or not pc.any(pc.is_in(pc.utf8_lower(column), pa.array(MISSING_WORDS))).as_py())
        return column
    words = pc.utf8_trim_whitespace(column.dictionary)
    if name == "plate":
        return pa.DictionaryArray.from_arrays(column.indices, words)
    if is_status(name):
        codes = [status_code(each) for each in words.to_pylist()]
        _require(set(good_codes(site.quality.ok_status)) & set(codes))
        return pa.array(codes, pa.float64()).take(column.indices)
    try:
        ours = pa.array([_our_word(site, name, each) for each in words.to_pylist()], pa.string())
    except InputError:
        raise UnusualError from None
    return ours.take(column.indices)


def _our_word(site: Site, name: str, word: str) -> str:
    if name != DIRECTION:
        return site.words.ours(name, word)
    _require((direction := direction_of(word, site.words)) != Direction.PASSED_OVER)
    return REVERSE if direction == Direction.REVERSE else FORWARD
