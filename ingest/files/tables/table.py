"""A file's table: text under headings, with errors and remarks that name the line."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd

from analytics.arrays import Bools
from ingest.config.sources import Files
from ingest.errors import InputError, suggest
from ingest.files.remarks import Remarks, SettingNeededError
from ingest.files.tables.ames import read_preamble
from ingest.files.tables.binary import PARQUET_MARK, WORKBOOK_MARKS, read_parquet, read_workbook
from ingest.files.tables.delimited import SPACES, Grid, read_delimited
from ingest.files.tables.formats import AMES, PLAIN, Format, format_of
from ingest.files.tables.header import Heading, distinct_headings, header_of, is_data
from ingest.files.tables.text import as_utf8, read_bytes
from ingest.files.tables.transposed import with_samples_as_rows
from ingest.vocabulary.headings import is_about_plates, name_and_unit, odd_unit, role_of
from ingest.vocabulary.species import built_in
from ingest.vocabulary.spelling import folded, same_word, squeezed
from ingest.vocabulary.units import unit_of

NOT_DATA = "rows that are notes, totals or headings were skipped"
_FOOTER = re.compile(r"(?:#(?!#\d)|total|sum\b|mean\b|average|end$|note|sources?(?:$|:)|合计|总计|總計|平均|备注|注)")
_FOOTER_ROWS, _MARK_BYTES = 20, 16_384


def read_tables(path: Path, layout: Files, remarks: Remarks, *, private: bool = False) -> list["Table"]:
    """One, unless several sheets are asked for."""
    content, headings = read_bytes(path), None
    if content.startswith((*WORKBOOK_MARKS, PARQUET_MARK)):
        is_parquet = content.startswith(PARQUET_MARK)
        grids = [read_parquet(content, path)] if is_parquet else read_workbook(content, path, layout)
        kind = format_of("\n".join(",".join(row) for row in grids[0].head()[:30]), layout.format)
        layout = layout.over(kind.settings)
    else:
        content = as_utf8(content, path, layout.encoding, lambda text: remarks.add(path.name, text))
        kind = format_of(content[:_MARK_BYTES].decode(errors="ignore"), layout.format)
        layout, skipped = layout.over(kind.settings), 0
        if kind.name == AMES:
            preamble = read_preamble(content, path)
            layout, skipped, headings = layout.over(preamble.settings), preamble.lines, preamble.headings
            content = b"".join(content.split(b"\n", skipped)[skipped:])
        content = content.replace(kind.spacers, b" ") if kind.spacers else content
        grids = [read_delimited(content, path, layout, skipped + 1)]
        if kind is not PLAIN and content[-1:].isdigit():
            remarks.add(
                path.name, "its last line has no end. If the logger was still writing, its last value is cut short"
            )
    if kind.remark:
        remarks.add(path.name, f"read as {kind.name}: {kind.remark}")
    turned = [None if private or kind is not PLAIN else with_samples_as_rows(grid) for grid in grids]
    if any(turned):
        remarks.add(path.name, "its samples are in columns, so a line's number in a message is a column's")
    return [
        Table(path, other or grid, layout, kind, remarks, headings, private=private)
        for grid, other in zip(grids, turned, strict=True)
    ]


class Table:
    """Rows go by their line numbers, and columns by their places in `headings`.

    A `private` table holds plates, which could be in any cell of a faulty file: its errors quote no value.
    """

    def __init__(
        self,
        path: Path,
        grid: Grid,
        layout: Files,
        kind: Format,
        remarks: Remarks,
        headings: list[Heading] | None,
        *,
        private: bool,
    ) -> None:
        self.path, self.layout, self.format, self.private, self._remarks = path, layout, kind, private, remarks
        self.separator = grid.separator
        self.place = f"{path}, sheet '{grid.sheet}'" if grid.sheet else str(path)
        self.cells = grid.cells[(grid.cells != "").any(axis=1)]
        if self.cells.empty:
            raise InputError(f"{self.place}: the file is empty. Give it a header row, or remove it.")
        self.header_line = int(self.cells.index[0])
        self.titles: list[list[str]] = []
        self._below: list[str] = []
        self.headings = headings or self._take_header(grid)
        self.private |= any(is_about_plates(each.text) for each in self.headings)
        self._skip_notes()
        self._fit_rows(grid)
        self.cells = self.cells.reindex(columns=range(len(self.headings)), fill_value="")
        for name, words in layout.where.items():
            self._keep_where(name, words)

    def column(self, name: str, setting: str) -> int:
        return place_of(name, [each.text for each in self.headings], self, setting)

    def remark(self, text: str, lines: Sequence[int] | pd.Index | None = None) -> None:
        """With `lines`, it is made only if there are any, and counts them."""
        if lines is None:
            self._remarks.add(self.path.name, text)
        elif len(lines):
            self._remarks.add(self.path.name, text, len(lines), int(lines[0]))

    def skip(self, rows: Bools, why: str) -> None:
        if rows.any():
            self.remark(why, self.cells.index[rows])
            self.cells = self.cells[~rows]

    def cell_error(self, text: "pd.Series[str]", rows: Bools, heading: str, problem: str) -> str:
        """About the first of these rows."""
        row = int(rows.argmax())
        value = "the value" if self.private else repr(text.iloc[row][:60])
        return f"{self.place}, line {text.index[row]}, column '{heading}': {value} {problem}"

    def about_header(self, problem: str) -> str:
        return f"{self.place}, line {self.header_line}: {problem}"

    def _take_header(self, grid: Grid) -> list[Heading]:
        rows, lines = replace(grid, cells=self.cells).head(), self.cells.index
        if self.layout.header_line:
            place = int(lines.searchsorted(self.layout.header_line))
            place = min(place, len(rows) - 1)
        else:
            place, known = header_of(rows, self.layout) or (-1, 0)
            if not known and (self.layout.header or any(map(is_data, rows[:place]))):
                place = -1
        if place < 0 and not self.layout.header:
            names = ", ".join(f'"name{each + 1}"' for each in range(min(len(rows[0]), 3)))
            problem = self.about_header(f"no row names its {len(rows[0])} columns.")
            raise SettingNeededError(problem, "header", f"[{names}, ...]")
        self.header_line = int(lines[max(place, 0)])
        self.titles = rows[: max(place, 0)]
        above = rows[place - 1] if place > 0 and lines[place - 1] == self.header_line - 1 else []
        own = self._of_one_site(rows[place]) if self.format.flag_columns else distinct_headings(rows[place], above)
        texts = list(self.layout.header) or own
        below = rows[place + 1] if 0 <= place < len(rows) - 1 and not is_data(rows[place + 1]) else []
        self._below = below if self.format.header_rows > 1 or _are_units(below, texts) else []
        self.cells = self.cells.iloc[place + max(self.format.header_rows, 1 + bool(self._below)) :]
        headings = [
            Heading(text, unit_of(unit), odd_unit="" if unit_of(unit) else unit)
            for text, unit in zip(texts, [*self._below, *[""] * len(texts)], strict=False)
        ]
        return headings if self.layout.header else headings[: grid.widths.get(self.header_line, len(headings))]

    def _of_one_site(self, row: list[str]) -> list[str]:
        """A network's file may hold several sites side by side. Only the one that is asked for is kept."""
        sites = next((each for each in self.titles if each and squeezed(each[0]) == "sitename"), [])[1:]
        if len(names := list(filter(None, sites))) < 2:
            return distinct_headings(row, [])
        if self.layout.site not in names:
            raise SettingNeededError(f"{self.place}: it holds several sites.", "site", *(f'"{each}"' for each in names))
        owners = [""]
        for name in (*sites, *[""] * len(row)):
            owners.append(name or owners[-1])
        of_site = [owner in ("", self.layout.site) for owner in owners[: len(row)]]
        self.cells = self.cells.loc[:, of_site].set_axis(range(sum(of_site)), axis=1)
        return distinct_headings(list(compress(row, of_site)), [])

    def _skip_notes(self) -> None:
        """Also a header that stands again, as where files were joined; but not one that has changed."""
        notes = np.zeros(len(self.cells), bool)
        for row in range(max(len(notes) - _FOOTER_ROWS, 0), len(notes)):
            filled = list(filter(None, self.cells.iloc[row]))
            is_vehicle = self.private and (len(filled) > 2 or re.fullmatch(r"[A-Z\d -]+", filled[0]))
            notes[row] = bool(_FOOTER.match(folded(filled[0]))) and not is_vehicle and not built_in().find(filled[0])
        texts = [each.text for each in self.headings]
        if (first_named := next((place for place, text in enumerate(texts) if text), None)) is not None:
            for row in np.flatnonzero(self.cells[first_named].isin(list(filter(None, texts)))).tolist():
                again = distinct_headings(self.cells.iloc[row].tolist(), [])[: len(texts)]
                if sum(each in texts for each in filter(None, again)) > 1:
                    units = self.cells.iloc[row + 1 : row + 2].to_numpy().tolist() if self._below else []
                    if again != texts or units not in ([], [self._below]):
                        line = self.cells.index[row]
                        raise InputError(
                            f"{self.place}, line {line}: the columns or their units change here. Split the file there."
                        )
                    notes[row] = True
        if self.format.header_rows > 1:  # a logger's own first line, again
            notes |= self.cells[0].isin([each[0] for each in self.titles if each[0]]).to_numpy()
        self.skip(notes, NOT_DATA)

    def _fit_rows(self, grid: Grid) -> None:
        named = max((place + 1 for place, each in enumerate(self.headings) if each.text), default=0)
        widths = pd.Series(grid.widths, dtype="int64").reindex(self.cells.index, fill_value=grid.cells.shape[1])
        beyond = (self.cells.iloc[:, len(self.headings) :] != "").any(axis=1) | (widths > grid.cells.shape[1])
        long, short = beyond.to_numpy() & (not self.format.unnamed_cells), (widths < named).to_numpy()
        if not (long.any() or short.any()):
            return
        odd = self.cells[long | short].to_numpy().tolist()
        notes = np.zeros(len(long), bool)
        notes[long | short] = [sum(map(bool, row)) < 2 or not (self.private or is_data(row)) for row in odd]
        if (long := long & ~notes).any() and not self.layout.skip_bad:
            line, count = widths.index[int(long.argmax())], widths.iloc[int(long.argmax())]
            problem = (
                f"{self.place}, line {line}: {count} cells under {named} headings. Mend it, or have such rows skipped:"
            )
            raise SettingNeededError(problem, "skip_bad", "true")
        # Some programs leave out a row's last empty cells. Then no full row ends in one.
        trimmed = grid.separator != SPACES and not (self.cells.loc[~short & ~notes, named - 1] == "").any()
        if trimmed and (short & ~notes).sum() > 2:
            self.remark("short rows were taken to end in empty cells", self.cells.index[short & ~notes])
            short = np.zeros(len(short), bool)
        unfit = (short | long)[~notes]
        self.skip(notes, NOT_DATA)
        self.skip(unfit, "rows with too few or too many cells were skipped")

    def _keep_where(self, name: str, words: Sequence[object]) -> None:
        text = self.cells[self.column(name, "where")]
        wanted = [each for each in text.unique() if same_word(each) in set(map(same_word, words))]
        if len(text) and not wanted:
            has = "" if self.private else f" It has {', '.join(text.unique()[:20])}"
            self.remark(f"no row has {name} = {', '.join(map(str, words))}.{has}".rstrip("."))
        self.cells = self.cells[text.isin(wanted)]


def _are_units(row: list[str], headings: list[str]) -> bool:
    """Not with a plate in it: a make such as MB is no millibar."""
    cells = [cell for cell, heading in zip(row, headings, strict=False) if cell and not role_of(heading)]
    plates = [cell for cell, heading in zip(row, headings, strict=False) if cell.isalnum() and is_about_plates(heading)]
    return not plates and any(unit_of(each) or odd_unit(f"({each})") for each in cells)


def place_of(name: str, texts: list[str], table: Table, setting: str) -> int:
    """A heading as a setting names it: exactly, or else whatever its case and punctuation, or without its unit."""
    for key in (str, folded, squeezed, lambda text: squeezed(name_and_unit(text)[0])):
        if len(found := [place for place, text in enumerate(texts) if text and key(text) == key(name)]) == 1:
            return found[0]
    hint = "Check the header." if table.private else suggest(name, list(filter(None, texts))[:60])
    raise InputError(
        table.about_header(f"there is no one column '{name}', which the setting '{setting}' names. {hint}")
    )
