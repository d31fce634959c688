"""A value and its interval, for people to read."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ingest.quantities import quantity_named

_IN_THE_RESULTS_UNIT = ("value", "low", "high", "mean", "sd")


def as_displayed(row: Mapping[Any, Any], columns: tuple[str, ...] = _IN_THE_RESULTS_UNIT) -> dict[str, Any]:
    """A result's row, with these columns and its `unit` as people read its quantity."""
    display = quantity_named(row["quantity"]).display
    scaled = {name: row[name] * display.scale for name in columns if row.get(name) is not None}
    return {**row, **scaled, "unit": display.unit}


def with_margin(row: Mapping[Any, Any], column: str = "value") -> str:
    """Three significant digits at least, and enough for the interval to show. An empty value gives its flag."""
    if pd.isna(value := row[column]):
        return f"({row['flag']})" if column == "value" else ""
    margin = math.nan if column != "value" or pd.isna(row["high"]) else row["high"] - value
    decimals = min(9, max(0, 2 - math.floor(math.log10(abs(value) or 1))))
    decimals += 0 < margin < 10**-decimals
    return f"{value:,.{decimals}f}" + ("" if math.isnan(margin) else f" ± {margin:,.{decimals}f}")
