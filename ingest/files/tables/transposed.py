"""Laboratories often put each sample in a column and each species in a row. This turns such a sheet."""

import pandas as pd

from ingest.files.tables.delimited import Grid
from ingest.files.tables.header import is_data
from ingest.vocabulary.headings import name_and_unit, role_of
from ingest.vocabulary.species import built_in

_LABEL_ROWS, _LABEL_COLUMNS = 20, 6


def with_samples_as_rows(grid: Grid) -> Grid | None:
    """None for any other table. Of the columns before the samples, those of names, units and limits are kept."""
    rows = grid.head()
    labels = {
        place: (role, column)
        for place, row in enumerate(rows[:_LABEL_ROWS])
        for column, cell in list(enumerate(row[:_LABEL_COLUMNS]))[::-1]
        if cell and (role := role_of(cell)) and not any(map(role_of, row[_LABEL_COLUMNS:]))
    }
    timed = [
        (place, next(at for at, cell in enumerate(rows[place]) if at > column and is_data([cell])))
        for place, (role, column) in labels.items()
        if role in ("start", "time", "date") and is_data(rows[place][column + 1 :])
    ]
    if not timed:
        return None
    first, cells = timed[0][1], grid.cells.iloc[min(labels) :]
    known = [
        sum(bool(built_in().find(name_and_unit(each)[0])) for each in cells[column] if each) for column in range(first)
    ]
    if not max(known) and "end" not in {role for role, _ in labels.values()}:
        return None
    above = [place - min(labels) for place, (role, _) in labels.items() if role != "unit" or any(rows[place][first:])]
    side = {
        role_of(cell): column
        for row in rows[min(labels) : max(labels) + 1]
        for column, cell in enumerate(row[:first])
        if cell
    }
    # Names before CAS numbers, which labs misprint and we may lack.
    worded = [
        count * bool(cells[column].iloc[max(above) + 1 :].str.contains(r"[^\d\s/-]").any())
        for column, count in enumerate(known)
    ]
    names = cells[worded.index(max(worded)) if max(worded) else known.index(max(known))].copy()
    if (unit := side.get("unit")) is not None and unit != names.name:
        names += (" (" + cells[unit] + ")").where(cells[unit] != "", "")
    for place in above:
        role, column = labels[place + min(labels)]
        names.iloc[place] = "sample" if role in ("name", "limit") else rows[place + min(labels)][column]
    columns: list[pd.DataFrame | pd.Series[str]] = [names, cells.iloc[:, first:]]
    if (limit := side.get("limit")) is not None and limit != names.name:
        columns.append(cells[limit].mask(pd.RangeIndex(len(cells)).isin(above), "MDL"))
    turned = pd.concat(columns, axis=1).to_numpy().T
    return Grid(pd.DataFrame(turned, range(first, first + len(turned)), dtype="str"), sheet=grid.sheet)
