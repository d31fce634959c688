"""An instrument's status, as a word and as the number that is stored like a reading."""

import zlib
from collections.abc import Iterable
from functools import lru_cache

from ingest.fields import MISSING_WORDS
from ingest.vocabulary.spelling import folded, same_word


def status_word(status: object, source_ok: Iterable[object] = ()) -> str:
    """The status whatever its case, width and final stop. Those that the source calls good become "ok"."""
    word = _word(str(status))
    return "ok" if any(word == _word(str(each)) for each in source_ok) else word


def status_code(status: object) -> float | None:
    """The number to store for a status; None if it is a word for none."""
    return _code(status_word(status))


@lru_cache(maxsize=256)
def good_codes(ok_status: tuple[str, ...]) -> tuple[float, ...]:
    """The stored numbers that mean one of these statuses.

    Up to 0.3.1 a message's status was only stripped and put in lower case, so a store may hold those spellings too.
    """
    words = {status_word(each) for each in ok_status}
    as_sent = {each.strip().lower().removesuffix(".0") for each in ok_status}
    spellings = words | as_sent | {f"{each}." for each in words if each}
    return tuple(sorted(code for each in spellings if (code := _code(each)) is not None))


@lru_cache(maxsize=1024)
def _word(status: str) -> str:
    return same_word(folded(status).rstrip(". "))


def _code(word: str) -> float | None:
    """A whole number stands for itself, and any other word has a checksum. Stores hold these: never change them."""
    if word in MISSING_WORDS:
        return None
    return float(word) if word.isdecimal() and len(word) < 16 else -1.0 - zlib.crc32(word.encode(errors="replace"))
