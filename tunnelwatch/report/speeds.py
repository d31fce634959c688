"""Class factors by speed, arranged for the report's figures and table."""

from typing import Any

import pandas as pd

from tunnelwatch.results.cells import rows
from tunnelwatch.results.figures import as_displayed

_SCALED = ("value", "low", "high", "official")


def by_speed(speeds: pd.DataFrame, site_splits: list[str], quantities: list[str]) -> list[dict[str, Any]]:
    """For each class of these splits that has a factor in some band: its bands, and each quantity's row in them."""
    found = []
    shown = speeds[speeds["quantity"].isin(quantities) & speeds["split"].isin(site_splits)]
    for (split, name), own in shown.groupby(["split", "class"], sort=False):
        curves = [
            {"quantity": quantity, "points": [as_displayed(row, _SCALED) for row in rows(its)]}
            for quantity, its in own.groupby("quantity", sort=False)
            if its["value"].notna().any()
        ]
        if curves:
            bands = rows(own.dropna(subset="value").drop_duplicates("speed_from_kmh").sort_values("speed_from_kmh"))
            has_official = "official" in own and bool(own["official"].notna().any())
            found.append({"split": split, "name": name, "curves": curves, "bands": bands, "has_official": has_official})
    return found
