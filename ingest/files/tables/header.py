"""Finding the row that names the columns, among titles, notes and data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ingest.config.sources import Files
from ingest.vocabulary.headings import meaning_of, role_of
from ingest.vocabulary.species import built_in
from ingest.vocabulary.spelling import squeezed
from ingest.vocabulary.units import Unit

HEAD_ROWS = 200
Row = Sequence[str]
_DATED = re.compile(r"\d{1,4}\s*([-/.年])\s*\w{1,9}\s*[-/.月]\s*\d{1,4}(?!\.?\d)|\d\d?:\d\d:\d\d")
_CAS = re.compile(r"\d{2,7}-\d\d-\d\b")
_NUMBER = re.compile(r"[-+<]?[\d.,]+(?:[eE][-+]?\d+)?")


@dataclass(frozen=True)
class Heading:
    text: str
    unit: Unit | None = None  # where it is stated outside the text
    scale: float = 1.0
    missing: tuple[float, ...] = ()
    odd_unit: str = ""  # one that is stated, but that we do not know


def is_data(row: Row) -> bool:
    return any(_is_dated(cell) or _NUMBER.fullmatch(cell) for cell in row)


def _is_dated(cell: str) -> bool:
    return bool(_DATED.match(cell)) and not ((cas := _CAS.match(cell)) and built_in().find(cas[0]))


def header_of(rows: Sequence[Row], layout: Files) -> tuple[int, int] | None:
    """The place of the row with the most headings that mean something, and how many do."""
    given = (layout.status, layout.name_column, layout.value_column)
    named = {squeezed(each) for each in (*layout.fields.values(), *layout.units, *layout.time, *given) if each}
    scores = {}
    for place, row in enumerate(rows):
        if any(map(_is_dated, cells := {cell for cell in row if cell})):
            continue
        known = sum(bool(role_of(cell) or meaning_of(cell) or squeezed(cell) in named) for cell in cells)
        numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
        # Numbers are headings only where they are the hours of a day.
        if not numbers or (known and numbers >= 24) or known > numbers:
            scores[place] = (len(cells) > 1, known, len(cells))
    best = max(scores, key=scores.__getitem__, default=None)
    return None if best is None or not any(scores[best][:2]) else (best, scores[best][1])


def distinct_headings(row: Row, above: Row) -> list[str]:
    """A heading that is absent or stands twice takes in its group's name from the row above, or else a number."""
    groups, texts = [*above, *[""] * len(row)] if sum(map(bool, above)) > 1 and not is_data(above) else [], []
    for place, text in enumerate(row):
        if groups and (row.count(text) > 1 and text):
            text = f"{next(filter(None, reversed(groups[: place + 1])), '')} {text}"
        texts.append(" ".join((text or (groups[place] if groups else "")).lstrip("#").split()))
    return [
        f"{text} ({texts[: place + 1].count(text)})" if text and text in texts[:place] else text
        for place, text in enumerate(texts)
    ]
