"""The header of NASA Ames 1001 and ICARTT files, which says by counting where everything is."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from ingest.config.sources import Files
from ingest.errors import InputError
from ingest.files.tables.header import Heading, distinct_headings
from ingest.vocabulary.headings import odd_unit
from ingest.vocabulary.units import unit_of

_DATE_LINE, _TIME_NAME_LINE = 6, 8
_TIME_UNITS = {"seconds": r"\b(?:s|secs?|seconds?)\b", "minutes": r"\bmin", "days": r"\bdays\b", "hours": r"\bhours\b"}


@dataclass(frozen=True)
class Preamble:
    lines: int
    headings: list[Heading]
    settings: Files


def read_preamble(content: bytes, path: Path) -> Preamble:
    lines = content[: 2**20].decode(errors="ignore").split("\n")
    before = 0 if re.match(r" *\d+[ ,\t]+1001\b", lines[0]) else 1  # some archives put a line of their own first
    try:
        length = before + int(_numbers(lines[before])[0])
        day = date(*map(int, _numbers(lines[before + _DATE_LINE])[:3]))
        time_name, rest = lines[before + _TIME_NAME_LINE].strip(), iter(lines[before + _TIME_NAME_LINE + 1 : length])
        count = int(_numbers(next(rest))[0])
        scales, codes = _so_many(rest, count), _so_many(rest, count)
        names = [next(rest).strip() for _ in range(count)]
    except (ValueError, IndexError, StopIteration, TypeError, OverflowError):
        raise InputError(
            f"{path}: its header is not that of NASA Ames 1001 or ICARTT. Check the counts in it."
        ) from None
    beyond_limits = tuple(map(float, re.findall(r"[UL]LOD_FLAG: *(-\d+)", "\n".join(rest))))
    headings = [
        _heading(name, scale, (code, *beyond_limits)) for name, scale, code in zip(names, scales, codes, strict=True)
    ]
    words = time_name.lower().replace("_", " ")
    # "Seconds from 0000 hours" has two of them: the first counts. A day of the year starts at 1, so it is asked about.
    found = sorted((match.start(), unit) for unit, word in _TIME_UNITS.items() if (match := re.search(word, words)))
    own = _heading(time_name, 1, ()).text
    starts = [each.text for each in headings if re.search(r"(?i)(?<![a-z])start(?![a-z])", each.text)]
    time = starts[0] if starts and re.search(r"\b(mid|stop|end)", own.lower().replace("_", " ")) else own
    settings = Files(
        time=(time,),
        time_format=f"{found[0][1]} since {day}"
        if found and not re.search(r"julian|of year|\bdoy\b", words)
        else "unknown",
        stamps="end" if re.search(r"\b(stop|end)\b", time.lower().replace("_", " ")) else None,
        separator="," if "," in "".join(lines[length : length + 1]) else " ",
    )
    texts = distinct_headings([own, *(each.text for each in headings)], [])
    return Preamble(
        length,
        [replace(each, text=text) for each, text in zip([Heading(own), *headings], texts, strict=True)],
        settings,
    )


def _heading(line: str, scale: float, missing: tuple[float, ...]) -> Heading:
    name, unit, *_ = [*line.split(","), ""]
    return Heading(name.strip(), unit_of(unit), scale, missing, "" if unit_of(unit) else odd_unit(f"({unit})"))


def _numbers(line: str) -> list[float]:
    return [float(each) for each in re.findall(r"(?<![\w.])[-+]?\d*\.?\d+\.?(?:[eE][-+]?\d+)?", line)]


def _so_many(lines: Iterator[str], count: int) -> list[float]:
    numbers: list[float] = []
    while len(numbers) < count:
        numbers += _numbers(next(lines))
    return numbers[:count]
