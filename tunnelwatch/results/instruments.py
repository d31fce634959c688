"""The checks of the instruments as a table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stream.checks.findings import Finding
from tunnelwatch.results.hourly import utc

_COLUMNS = ["feed", "field", "check", "value", "low", "high", "unit", "verdict", "source"]
_NUMBERS = ("value", "low", "high")


def instruments_table(site: str, findings: Sequence[Finding]) -> pd.DataFrame:
    """The rows of instruments.csv, in the order of the findings."""

    def column(name: str) -> "pd.Series[str] | pd.Series[float]":
        return pd.Series([getattr(each, name) for each in findings], dtype="float64" if name in _NUMBERS else "str")

    columns = {
        "site": pd.Series([site] * len(findings), dtype="str"),
        **{name: column(name) for name in _COLUMNS},
        "from": utc(np.array([each.start_ms for each in findings], np.int64)),
        "until": utc(np.array([each.end_ms for each in findings], np.int64)),
        "remark": column("remark"),
    }
    return pd.DataFrame(columns)
