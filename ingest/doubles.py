"""Vehicles that the camera logs twice: reads of one plate within seconds are one vehicle.

A read's plate leaves only a mark, which is two keyed hashes of the plate and a half minute: the half minute of the
read, and that of the last moment at which a double could follow. So reads a minute apart have nothing in common.
"""

import hmac
import secrets
from dataclasses import replace
from functools import reduce
from operator import or_
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analytics.arrays import Ints
from ingest.privacy import plain_plate
from ingest.records import NO_MARK, Passages

DOUBLE_WITHIN_MS = 5_000
_SLOT_MS = 30_000
_HASH_BITS = 31  # two fit one of SQLite's integers
_HASH_MASK = 2**_HASH_BITS - 1
_KEY_FOR_FILES = secrets.randbits(64)
Words = NDArray[np.uint64]

# By byte of a plain plate: one bit for each digit, one for all letters, and one for signs such as ? and *.
_LETTER, _SIGN = 1 << 10, 1 << 11
_BITS = [
    1 << int(each) if "0" <= each <= "9" else _LETTER if each.isalpha() or not each.isascii() else _SIGN
    for each in map(chr, range(256))
]
_FIRST_BYTES = np.array([2 ** (8 * count) - 1 for count in range(9)], np.uint64)


def _was_read(bits: Any) -> Any:
    """Whether a plate with these `_BITS` is one vehicle's own: it has a digit, another character, and no sign.

    Cameras write UNKNOWN, 0000000, AB?12?? and much else for what they could not read.
    """
    return (bits < _SIGN) & (bits & (bits - 1) != 0)


def mark_of(key: bytes, site: str, plate: str, time_ms: int) -> int:
    """The mark of one read on MQTT."""
    plain = plain_plate(plate)
    if not _was_read(reduce(or_, (_BITS[each] for each in plain.encode()), 0)):
        return NO_MARK
    slots = time_ms // _SLOT_MS, (time_ms + DOUBLE_WITHIN_MS) // _SLOT_MS
    hashes = {each: hmac.digest(key, f"mark {site} {each} {plain}".encode(), "sha256") for each in set(slots)}
    own, following = (int.from_bytes(hashes[each][:4]) & _HASH_MASK for each in slots)
    return int(own << _HASH_BITS | following)


def marks_of(plates: Any, time_ms: Ints) -> Ints:
    """The marks of a table's reads, from an Arrow dictionary of plain plates.

    An HMAC for each read would be too slow for years of them. These marks and their key last only as long as the
    process, so a quick hash will do.
    """
    hashes = hashes_of(plates)
    own, following = (
        (_mixed(hashes ^ ((time_ms + later_ms) // _SLOT_MS).view(np.uint64)) >> np.uint64(64 - _HASH_BITS)).view(
            np.int64
        )
        for later_ms in (0, DOUBLE_WITHIN_MS)
    )
    return np.where(hashes != 0, own << _HASH_BITS | following, NO_MARK)


def hashes_of(plates: Any) -> Words:
    """A hash of each read's plate under this process's key; 0 where it was not read."""
    return np.asarray(_hashed(plates.dictionary)[plates.indices.to_numpy()])


def _hashed(texts: Any) -> Words:
    """A hash of each of Arrow's large strings, eight bytes at a time; 0 for a plate that was not read."""
    _, offsets, content = texts.buffers()
    edges = np.frombuffer(offsets, np.int64)[texts.offset : texts.offset + len(texts) + 1]
    starts, lengths = edges[:-1], np.diff(edges)
    padded = np.append(np.frombuffer(content or b"", np.uint8)[: edges[-1]], np.zeros(8, np.uint8))
    word_at: Words = np.ndarray(len(padded) - 7, "<u8", padded, strides=(1,))
    hashes = np.full(len(texts), _KEY_FOR_FILES, np.uint64)
    for done in range(0, lengths.max(initial=0), 8):
        rows = np.flatnonzero(lengths > done)
        word = word_at[starts[rows] + done] & _FIRST_BYTES[np.minimum(lengths[rows] - done, 8)]
        hashes[rows] = _mixed(hashes[rows] ^ word)
    bits = np.bitwise_or.reduceat(np.array(_BITS, np.uint16).take(padded), edges)[:-1]
    return np.where((lengths > 0) & _was_read(bits), hashes, np.uint64(0))


def _mixed(words: Words) -> Words:
    """Every bit of a word bears on every bit of its result, as in SplitMix64."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        words = (words ^ (words >> np.uint64(shift))) * np.uint64(factor)
    return words ^ (words >> np.uint64(31))


def without_doubles(reads: Passages) -> Passages:
    """The vehicles: each is the fullest of its reads, at the time of the first.

    A vehicle depends on no read more than `DOUBLE_WITHIN_MS` from it. So a plate that is read again and again, in a
    queue, is one vehicle, but only its first seconds say what it is.
    """
    earlier, later = _pairs(reads)
    if not len(later):
        return reads
    rows = np.arange(len(reads))
    first = rows.copy()
    first[later] = earlier
    while (first[first[later]] != first[later]).any():
        first[later] = first[first[later]]
    near = np.union1d(first[later], later)
    near = near[reads.time_ms[near] - reads.time_ms[first[near]] <= DOUBLE_WITHIN_MS]
    fullest = _by_fullness(reads, near)
    vehicles, places = np.unique(first[fullest], return_index=True)
    is_first, doubled = first == rows, np.zeros(len(reads), bool)
    rows[vehicles], doubled[vehicles] = fullest[places], True
    return replace(
        reads[rows[is_first]], time_ms=reads.time_ms[is_first], mark=reads.mark[is_first], doubled=doubled[is_first]
    )


def _pairs(reads: Passages) -> tuple[Ints, Ints]:
    """The rows of each two successive reads of one plate that are near enough to be one vehicle."""
    rows = np.flatnonzero(reads.mark != NO_MARK)
    own, following = reads.mark[rows] >> _HASH_BITS, reads.mark[rows] & _HASH_MASK
    # With the row in its lower half, one plain sort groups the hashes and keeps each group in order of time.
    listed = np.sort(np.concatenate([own << 32 | rows, (following << 32 | rows)[following != own]]))
    again = np.flatnonzero(listed[1:] >> 32 == listed[:-1] >> 32)
    earlier, later = listed[again] & 0xFFFFFFFF, listed[again + 1] & 0xFFFFFFFF
    is_near = reads.time_ms[later] - reads.time_ms[earlier] <= DOUBLE_WITHIN_MS
    return earlier[is_near], later[is_near]


def _by_fullness(reads: Passages, rows: Ints) -> Ints:
    """These rows with the fullest first. The event settles a tie, so that the order of arrival does not."""
    own = reads[rows]
    known = np.array([sum(map(bool, kind.split("\t"))) for kind in reads.kinds])[own.kind]
    lanes, ids = (pd.factorize(each, sort=True)[0] for each in (own.lane, own.id))
    return rows[np.lexsort((lanes, ids, own.time_ms, np.isnan(own.speed_kmh), -known))]
