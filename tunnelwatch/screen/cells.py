"""Tables as plain lists, with None for what is missing: JSON and templates have no NaN."""

from typing import Any

import pandas as pd


def rows(table: pd.DataFrame) -> list[dict[Any, Any]]:
    return _with_none(table).to_dict("records")


def columns(table: pd.DataFrame) -> dict[Any, Any]:
    return _with_none(table).to_dict("list")


def cells(column: "pd.Series[Any]") -> list[Any]:
    return _with_none(column.to_frame()).iloc[:, 0].tolist()


def _with_none(table: pd.DataFrame) -> pd.DataFrame:
    return table.astype(object).where(table.notna(), None)
