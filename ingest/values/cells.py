"""What one cell says, whether it stands in a file or in a message.

A file's column may show which decimal mark it uses. That is all that a file knows and a message does not.
"""

import math
import re
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from analytics.arrays import Floats
from ingest.config.sources import Source
from ingest.fields import MISSING_WORDS
from ingest.vocabulary.spelling import folded
from ingest.vocabulary.units import Unit, unit_of

GROUPED = {mark: rf"[<>+-]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+" for mark in ".,"}  # by the mark between thousands
NOT_DETECTED = r"(?:n\.?d\.?|bdl|bld|< ?(?:lod|dl|mdl|loq)|not detected|未检出|未檢出)"
WHOLE_WITH_DECIMALS = r"^(\d+)\.0+$"  # an id or a lane, as a spreadsheet may write it
_PLAIN = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_NO_VALUE = re.compile(rf"-+|/|\.|#[a-z/0]+[!?]?|[+-]nan|n\.a\.|no ?data|missing|nr|缺测|无效|无|{NOT_DETECTED}")
_SHARE_OF_LIMIT = {"half": 0.5, "limit": 1.0, "zero": 0.0, "missing": math.nan}
_LONGEST_CELL = 256


class CellKind(Enum):
    NUMBER = auto()
    EMPTY = auto()
    NO_VALUE = auto()  # a mark for no valid reading, such as "--" or "ND"
    BELOW_LIMIT = auto()
    ABOVE_RANGE = auto()
    AMBIGUOUS = auto()  # such as 1,234
    UNREADABLE = auto()


class Cell(NamedTuple):
    kind: CellKind
    value: float = math.nan


class Notation(NamedTuple):
    """How a source writes its numbers, as far as its settings say."""

    decimal: str | None = None
    below_limit: str = "half"
    missing_words: frozenset[str] = frozenset()
    missing_numbers: frozenset[float] = frozenset()

    @classmethod
    def of(cls, source: Source) -> Self:
        words = frozenset(map(folded, source.missing))
        numbers = frozenset(float(each) for each in words if _PLAIN.fullmatch(each))
        return cls(source.decimal, source.below_limit, words, numbers)


def read_cell(text: str, notation: Notation, unit: Unit | None = None, *, whole: bool = False) -> Cell:
    """The cell's number, or why it has none. The cell may repeat `unit`, which is its heading's.

    `whole` is for what is usually a whole number, where 1.500 may well be fifteen hundred.
    """
    tidy = tidied(text, unit)
    if tidy in MISSING_WORDS:
        return Cell(CellKind.EMPTY)
    if tidy in notation.missing_words or _NO_VALUE.fullmatch(tidy):
        return Cell(CellKind.NO_VALUE)
    bound, digits = (tidy[0], tidy[1:]) if tidy[0] in "<>" else ("", tidy)
    values = [value for mark in notation.decimal or ".," if (value := _number(digits, mark)) is not None]
    if not values:
        return Cell(CellKind.UNREADABLE)
    if len(set(values)) > 1 and ("," in digits or (whole and values[0] % 1)):
        return Cell(CellKind.AMBIGUOUS)
    if bound == "<":
        return Cell(CellKind.BELOW_LIMIT, values[0] * _SHARE_OF_LIMIT[notation.below_limit])
    if bound == ">":
        return Cell(CellKind.ABOVE_RANGE)
    return Cell(CellKind.NO_VALUE) if values[0] in notation.missing_numbers else Cell(CellKind.NUMBER, values[0])


def plain_numbers(text: "pd.Series[str]") -> Floats:
    """A whole column at once, with NaN for every cell that is not a plain number with a decimal point."""
    cells = pa.array(text, pa.large_string())
    numbers = pc.if_else(pc.match_substring_regex(cells, f"^{_PLAIN.pattern}$"), pc.utf8_ltrim(cells, "+"), None)
    return np.array(numbers.cast(pa.float64()), float)


def is_usually_whole(field: str) -> bool:
    return field.startswith("count") or field.endswith("_kg")


def tidied(text: str, unit: Unit | None) -> str:
    """The cell in lower case, without `unit` and without spaces or apostrophes between its thousands."""
    return _tidied(text, unit) if len(text) <= _LONGEST_CELL else "..."


@lru_cache(maxsize=4096)
def _tidied(text: str, unit: Unit | None) -> str:
    text = folded(text)
    if unit and (found := re.fullmatch(r"(.*?\d) ?([^\d\s.,].*)", text)) and unit_of(found[2]) == unit:
        text = found[1]
    return re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))|(?<=^[<>]) ", "", text.replace("≤", "<"))


def _number(digits: str, decimal: str) -> float | None:
    grouping = "," if decimal == "." else "."
    if re.fullmatch(rf"{GROUPED[grouping]}(?:\{decimal}\d*)?", digits):
        digits = digits.replace(grouping, "")
    digits = digits.replace(decimal, ".")
    return value if _PLAIN.fullmatch(digits) and math.isfinite(value := float(digits)) else None
