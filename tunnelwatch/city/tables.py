"""An inventory's tables, which `build` fills and `report` shows."""

from dataclasses import dataclass

import pandas as pd

from ingest.config.plan import Plan


@dataclass(frozen=True, eq=False)
class InventoryTables:
    emissions: pd.DataFrame
    totals: pd.DataFrame
    outlook: pd.DataFrame
    forecast: pd.DataFrame
    forecast_checks: pd.DataFrame
    official: pd.DataFrame
    official_kinds: pd.DataFrame
    studies: pd.DataFrame
    study_trends: pd.DataFrame
    notes: tuple[str, ...]
    plan: Plan


def latest_year(found: InventoryTables) -> tuple[int | None, pd.DataFrame, pd.DataFrame]:
    """The last year of the inventory, with its totals and emissions. It is None for a fleet without years."""
    if pd.isna(year := found.totals["year"].max()):
        return None, found.totals, found.emissions
    return int(year), found.totals[found.totals["year"] == year], found.emissions[found.emissions["year"] == year]
