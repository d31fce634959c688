"""A column's text as numbers. `read_cell` says what a cell means; the column adds its decimal mark."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from analytics.arrays import Bools, Floats
from ingest.files.remarks import SettingNeededError
from ingest.files.tables.header import Heading
from ingest.files.tables.table import Table
from ingest.values.cells import GROUPED, CellKind, Notation, plain_numbers, read_cell, tidied
from ingest.values.codes import far_codes
from ingest.vocabulary.headings import name_and_unit

_SAMPLE_ROWS = 2000
_NOT_PLAIN = f"(?:-|{GROUPED['.']}|{GROUPED[',']})"  # marked as invalid, or open to two readings
_TWO_READINGS = "may have a decimal mark or a mark between thousands."


class Numbers:
    """Reads the numeric columns of one table."""

    def __init__(self, table: Table) -> None:
        self._table, self._notation = table, Notation.of(table.layout)
        sample = pd.Series(table.cells.iloc[:_SAMPLE_ROWS].to_numpy().ravel(), dtype="str")
        self._marks = _decimal_marks(sample)
        self._by_commas, self._by_semicolons = (table.separator == each for each in ",;")
        self._commas = table.layout.decimal == "," or (self._marks == {","} and not table.layout.decimal)

    def of(
        self,
        heading: Heading,
        text: "pd.Series[str]",
        *,
        lenient: bool = True,
        whole: bool = False,
        codes: Collection[float] | None = None,
    ) -> Floats:
        """Raises SettingNeededError for a cell that is no number, unless `lenient` and the settings say to skip it.

        `whole` is for what is usually a whole number, where 1.500 is likelier to be fifteen hundred.
        `codes` stand for no value. For a table that no message could carry, leave them to the column to show.
        """
        table = self._table
        plain_commas = self._commas and not text.str.contains(".", regex=False).any()
        values = plain_numbers(text.str.replace(",", ".", regex=False) if plain_commas else text)
        odd = ~np.isfinite(values) & (text != "").to_numpy()
        values = np.where(np.isinf(values), np.nan, values)
        # 950 beside 1.020 suggests whole numbers too, and so do the semicolons that go with a decimal comma.
        hundreds = ((values >= 100) & (values < 1000) & (values % 1 == 0)).any() and (values < 10).any()
        whole = whole or (bool(hundreds) and not self._by_commas) or self._by_semicolons
        unsure = "," in self._marks or table.layout.decimal == "," or (whole and (values % 1 > 0).any())
        if odd.any() or (unsure and not plain_commas):
            self._read_odd_cells(heading, text, values, odd, lenient and table.layout.skip_bad, whole)
        values[np.isin(values, [*heading.missing, *self._notation.missing_numbers])] = np.nan
        for code in sorted(far_codes(values) if codes is None or heading.scale != 1 else codes):
            table.remark(f"{code:g} was taken for no value", text.index[coded := values == code])
            values[coded] = np.nan
        return values if heading.scale == 1 else np.round(values * heading.scale, 12)

    def _read_odd_cells(
        self, heading: Heading, text: "pd.Series[str]", values: Floats, odd: Bools, skip_bad: bool, whole: bool
    ) -> None:
        """Put into `values` what the odd cells say, and those that the column's decimal mark gives another meaning."""
        table, tidy = self._table, text.copy()
        unit = name_and_unit(heading.text)[1] or heading.unit
        tidy[odd] = text[odd].map({each: tidied(each, unit) for each in text[odd].unique()})
        if table.format.invalid:
            tidy = tidy.mask(text.str.fullmatch(table.format.invalid), "-")
        decimal = self._decimal_mark(heading, tidy[~tidy.isin(self._notation.missing_words)], whole)
        odd = odd | tidy.str.fullmatch(_NOT_PLAIN).to_numpy(bool)
        row, distinct = tidy[odd].factorize()
        cells = [read_cell(each, self._notation._replace(decimal=decimal)) for each in distinct]
        values[odd] = np.array([each.value for each in cells], float)[row]

        def are(*kinds: CellKind) -> Bools:
            found = np.zeros(len(text), bool)
            found[odd] = np.array([each.kind in kinds for each in cells], bool)[row]
            return found

        if (wrong := are(CellKind.UNREADABLE, CellKind.AMBIGUOUS)).any() and not skip_bad:
            problem = table.cell_error(
                text, wrong, heading.text, "is not a number. Mend it, or say that it means none:"
            )
            example = "..." if table.private else text.iloc[int(wrong.argmax())][:60]
            raise SettingNeededError(problem, "missing", f'["{example}"]', "skip_bad = true for all such")
        rule = table.layout.below_limit
        table.remark("cells that are not numbers were left empty", text.index[wrong])
        table.remark(f'values such as <0.5 were taken by below_limit = "{rule}"', text.index[are(CellKind.BELOW_LIMIT)])
        table.remark("values such as >100 were left empty", text.index[are(CellKind.ABOVE_RANGE)])
        table.remark("marks for no valid reading were left empty", text.index[are(CellKind.NO_VALUE)])

    def _decimal_mark(self, heading: Heading, tidy: "pd.Series[str]", whole: bool) -> str | None:
        """The column's own cells decide, or else the table's. None if each cell speaks for itself."""
        if self._table.layout.decimal:
            return self._table.layout.decimal
        own = _decimal_marks(tidy)
        unsure = {mark: tidy.str.fullmatch(pattern).to_numpy(bool) for mark, pattern in GROUPED.items()}
        # A message's 1.020 has a decimal point, so only the setting may make it a thousand and twenty.
        if own == {"."} or (own == {","} and not unsure["."].any()):
            return min(own)
        if not (unsure[","].any() or unsure["."].any()):
            return None
        if not own and (self._marks == {"."} or (self._marks == {","} and not unsure["."].any())):
            return min(self._marks)
        if not own and not self._marks and not unsure[","].any() and not whole:
            return "."
        problem = self._table.cell_error(tidy, unsure[","] | unsure["."], heading.text, _TWO_READINGS)
        raise SettingNeededError(problem, "decimal", '"."', '","')


def _decimal_marks(text: "pd.Series[str]") -> set[str]:
    """The marks that some cell shows to be the decimal one. 1,234 shows nothing."""
    marks = set()
    for mark, other in (".,", ",."):
        marked = text[text.str.contains(mark, regex=False)]
        single = marked.str.fullmatch(rf"[<>+-]?\d*\{mark}\d+(?:[eE][+-]?\d+)?") & ~marked.str.fullmatch(GROUPED[mark])
        millions = text.str.fullmatch(rf"{GROUPED[other]}\{other}\d{{3}}")
        if single.any() or millions.any() or marked.str.fullmatch(rf"{GROUPED[other]}\{mark}\d+").any():
            marks.add(mark)
    return marks
