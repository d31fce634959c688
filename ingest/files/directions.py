"""A table's `direction` column."""

import numpy as np
import pandas as pd

from analytics.arrays import Bools
from ingest.config.vehicles import Words
from ingest.errors import InputError
from ingest.files.tables.table import Table
from ingest.values.directions import Direction, direction_of, keeps_one_way
from ingest.vocabulary.spelling import same_word


def is_filtered(table: Table, heading: str, words: Words) -> bool:
    """Whether `where` keeps one direction by this column, which then says nothing more."""
    return any(
        table.headings[table.column(name, "where")].text == heading and keeps_one_way(kept, words)
        for name, kept in table.layout.where.items()
    )


def rows_by_direction(table: Table, heading: str, text: "pd.Series[str]", words: Words) -> dict[Direction, Bools]:
    """For each direction, which rows have it."""
    codes, theirs = pd.factorize(text)
    missing = set(map(same_word, table.layout.missing))
    rows = {each: np.zeros(len(text), bool) for each in Direction}
    for code, word in enumerate(theirs):
        try:
            direction = direction_of(None if same_word(word) in missing else word, words)
        except InputError as error:
            if not table.layout.skip_bad:
                raise InputError(table.cell_error(text, codes == code, heading, str(error))) from None
            table.remark(f"words in '{heading}' that we do not know were left empty", text.index[codes == code])
            direction = Direction.UNKNOWN
        rows[direction] |= codes == code
    return rows
