"""Tables as plain lists, with None for what is missing: JSON and templates have no NaN."""

from typing import Any

import pandas as pd


def rows(table: pd.DataFrame) -> list[dict[Any, Any]]:
    by_column = columns(table)
    return [dict(zip(by_column, row, strict=True)) for row in zip(*by_column.values(), strict=True)]


def columns(table: pd.DataFrame) -> dict[Any, Any]:
    return {name: cells(column) for name, column in table.items()}


def cells(column: "pd.Series[Any]") -> list[Any]:
    found = column.tolist()
    for missing in pd.isna(column.array).nonzero()[0].tolist():
        found[missing] = None
    return found
