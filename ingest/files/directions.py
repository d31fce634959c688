"""A table's `direction` column."""

from itertools import chain

import numpy as np
import pandas as pd

from analytics.arrays import Bools
from ingest.config.vehicles import Words
from ingest.errors import InputError
from ingest.fields import FORWARD, REVERSE
from ingest.files.tables.table import Table
from ingest.values.directions import SAY_WHICH, Direction, direction_of, keeps_one_way
from ingest.vocabulary.spelling import same_word


def rows_by_direction(table: Table, heading: str, text: "pd.Series[str]", words: Words) -> dict[str, Bools] | None:
    """Which rows are forward and which reverse; None if the settings make one direction of them all.

    A row that `skip_bad` excuses is neither.
    """
    if _is_filtered(table, heading, words) or _is_summed(table, heading, words):
        return None
    codes, theirs = pd.factorize(text)
    missing = set(map(same_word, table.layout.missing))
    found: dict[Direction, list[int]] = {each: [] for each in Direction}
    for code, word in enumerate(theirs):
        try:
            found[direction_of(None if same_word(word) in missing else word, words)].append(code)
        except InputError as error:
            if not table.layout.skip_bad:
                raise InputError(table.cell_error(text, codes == code, heading, str(error))) from None
            table.remark(f"words in '{heading}' that we do not know were left empty", text.index[codes == code])
    table.remark(
        f"rows with other words in '{heading}' count as forward. If traffic runs both ways, say {SAY_WHICH}",
        text.index[np.isin(codes, found[Direction.PASSED_OVER])],
    )
    reverse = found.pop(Direction.REVERSE)
    return {FORWARD: np.isin(codes, [*chain(*found.values())]), REVERSE: np.isin(codes, reverse)}


def _is_summed(table: Table, heading: str, words: Words) -> bool:
    over = table.layout.sum_by
    return bool(over and table.headings[table.column(over, "sum_by")].text == heading and not words.explain_directions)


def _is_filtered(table: Table, heading: str, words: Words) -> bool:
    """Whether `where` keeps one direction by this column, which then says nothing more."""
    return any(
        table.headings[table.column(name, "where")].text == heading and keeps_one_way(wanted, words)
        for name, wanted in table.layout.where.items()
    )
