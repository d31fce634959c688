"""A column's text as numbers, however they were written."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from analytics.arrays import Bools, Floats
from ingest.fields import MISSING_WORDS
from ingest.files.remarks import SettingNeededError
from ingest.files.tables.header import Heading
from ingest.files.tables.table import Table
from ingest.vocabulary.headings import name_and_unit
from ingest.vocabulary.spelling import folded
from ingest.vocabulary.units import unit_of

_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_NO_VALUE = r"-+|/|\.|#[a-z/0]+[!?]?|n\.a\.|no ?data|missing|nr|nd|n\.d\.|bdl|< ?(?:lod|dl|mdl)|缺测|无效|无"
_GROUPED = {mark: rf"[<>+-]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+" for mark in ".,"}
NINES = (
    -99.0,
    -99.9,
    -99.99,
    -999.0,
    -999.9,
    -999.99,
    -6999.0,
    -7999.0,
    -9999.0,
    -9999.9,
    999.9,
    9999.9,
    -99999.0,
    -999999.0,
    9999.0,
    99999.0,
)
_BELOW_LIMIT = {"half": 0.5, "limit": 1.0, "zero": 0.0, "missing": np.nan}
_SAMPLE_ROWS = 2000


def floats(text: "pd.Series[str]") -> Floats:
    """NaN for all that is not a plain number."""
    cells = pa.array(text, pa.large_string())
    numbers = pc.if_else(pc.match_substring_regex(cells, f"^{_NUMBER}$"), pc.utf8_ltrim(cells, "+"), None)
    return np.array(numbers.cast(pa.float64()), float)


class Numbers:
    """`kept` are codes for no value that are left as they are, for quality control to flag."""

    def __init__(self, table: Table, kept: tuple[float, ...] = ()) -> None:
        self._table, self.kept = table, kept
        sample = pd.Series(table.cells.iloc[:_SAMPLE_ROWS].to_numpy().ravel(), dtype="str")
        self._marks = _decimal_marks(sample)
        self._by_commas, self._by_semicolons = (table.separator == each for each in ",;")
        self._commas = table.layout.decimal == "," or (self._marks == {","} and not table.layout.decimal)

    def of(self, heading: Heading, text: "pd.Series[str]", *, lenient: bool = True, whole: bool = False) -> Floats:
        """Raises SettingNeededError for a cell that is none, unless `lenient` and the settings say to skip it.

        `whole` is for what is usually a whole number, where 1.500 is likelier to be fifteen hundred.
        """
        table = self._table
        plain_commas = self._commas and not text.str.contains(".", regex=False).any()
        values = floats(text.str.replace(",", ".", regex=False) if plain_commas else text)
        odd = ~np.isfinite(values) & (text != "").to_numpy()
        values = np.where(np.isinf(values), np.nan, values)
        # So do 950 beside 1.020, and the semicolons that go with a decimal comma.
        hundreds = ((values >= 100) & (values < 1000) & (values % 1 == 0)).any() and (values < 10).any()
        whole = whole or (bool(hundreds) and not self._by_commas) or self._by_semicolons
        unsure = "," in self._marks or table.layout.decimal == "," or (whole and (values % 1 > 0).any())
        if odd.any() or (unsure and not plain_commas):
            values = self._reread(heading, text, odd, lenient and table.layout.skip_bad, whole)
        stated = [each for each in table.layout.missing if re.fullmatch(_NUMBER, str(each))]
        coded = np.isin(values, [*heading.missing, *map(float, stated)])
        for code in set(NINES).intersection(values[np.isin(values, NINES)].tolist()) - set(self.kept):
            others = values[~np.isin(values, NINES) & ~coded]
            if not (others / code > 0.5).any():  # it stands far from every real value
                table.remark(f"{code:g} was taken for no value", text.index[(values == code) & ~coded])
                coded |= values == code
        return np.where(coded, np.nan, values if heading.scale == 1 else np.round(values * heading.scale, 12))

    def _reread(self, heading: Heading, text: "pd.Series[str]", odd: Bools, skip_bad: bool, whole: bool) -> Floats:
        table, tidy = self._table, text.copy()
        own_unit = name_and_unit(heading.text)[1] or heading.unit
        tidy[odd] = text[odd].map({each: _tidied(each, own_unit) for each in text[odd].unique()})
        no_value = tidy.isin([*MISSING_WORDS, *map(folded, table.layout.missing)]) | tidy.str.fullmatch(_NO_VALUE)
        if table.format.invalid:
            no_value |= text.str.fullmatch(table.format.invalid)
        decimal = self._decimal_mark(heading, tidy[~no_value], whole)
        grouping = "," if decimal == "." else "."
        grouped = tidy.str.fullmatch(rf"{_GROUPED[grouping]}(?:\{decimal}\d*)?")
        tidy = tidy.mask(grouped, tidy.str.replace(grouping, "", regex=False))
        tidy = tidy.str.replace(",", ".", regex=False) if decimal == "," else tidy
        below, above = (tidy.str.startswith(each).to_numpy() for each in "<>")
        values = floats(tidy.str.replace("^[<>]", "", regex=True))
        wrong = ~np.isfinite(values) & ~no_value.to_numpy()
        if wrong.any() and not skip_bad:
            problem = table.cell_error(
                text, wrong, heading.text, "is not a number. Mend it, or say that it means none:"
            )
            example = "..." if table.private else text.iloc[int(wrong.argmax())][:60]
            raise SettingNeededError(problem, "missing", f'["{example}"]', "skip_bad = true for all such")
        rule = table.layout.below_limit
        table.remark("cells that are not numbers were left empty", text.index[wrong])
        table.remark(f'values such as <0.5 were taken by below_limit = "{rule}"', text.index[below & ~no_value])
        table.remark("values such as >100 were left empty", text.index[above & ~no_value])
        worded = no_value.to_numpy() & ~tidy.isin(MISSING_WORDS).to_numpy()
        table.remark("marks for no valid reading were left empty", text.index[worded])
        values[below] *= _BELOW_LIMIT[rule]
        return np.where(wrong | above | no_value.to_numpy(), np.nan, values)

    def _decimal_mark(self, heading: Heading, tidy: "pd.Series[str]", whole: bool) -> str:
        """The column's own cells decide, or else the table's. 1,234 decides nothing."""
        if self._table.layout.decimal:
            return self._table.layout.decimal
        own = _decimal_marks(tidy)
        unsure = {mark: tidy.str.fullmatch(pattern).to_numpy(bool) for mark, pattern in _GROUPED.items()}
        if len(own) == 1 or not (unsure[","].any() or unsure["."].any()):
            return max(own, default=".") if len(own) < 2 else ","
        if not own and (self._marks == {"."} or (self._marks == {","} and not unsure["."].any())):
            return min(self._marks)
        if not own and not self._marks and not unsure[","].any() and not whole:
            return "."
        problem = "may have a decimal mark or a mark between thousands."
        raise SettingNeededError(
            self._table.cell_error(tidy, unsure[","] | unsure["."], heading.text, problem), "decimal", '"."', '","'
        )


def _tidied(cell: str, own_unit: object) -> str:
    text = folded(cell)
    if (found := re.fullmatch(r"(.*?\d) ?([^\d\s.,].*)", text)) and own_unit and unit_of(found[2]) == own_unit:
        text = found[1]
    return re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))|(?<=^[<>]) ", "", text.replace("≤", "<"))


def _decimal_marks(text: "pd.Series[str]") -> set[str]:
    """The marks that some cell shows to be the decimal one."""
    marks = set()
    for mark, other in (".,", ",."):
        marked = text[text.str.contains(mark, regex=False)]
        single = marked.str.fullmatch(rf"[<>+-]?\d*\{mark}\d+(?:[eE][+-]?\d+)?") & ~marked.str.fullmatch(_GROUPED[mark])
        millions = text.str.fullmatch(rf"{_GROUPED[other]}\{other}\d{{3}}")
        if single.any() or millions.any() or marked.str.fullmatch(rf"{_GROUPED[other]}\{mark}\d+").any():
            marks.add(mark)
    return marks
