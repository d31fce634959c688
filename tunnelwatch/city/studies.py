"""A site's fleet factors among those of published tunnel studies."""

from importlib.resources import files

import numpy as np
import pandas as pd

from analytics.estimators.lines import MIN_POINTS, least_squares

OURS = "these factors"


def published_studies() -> pd.DataFrame:
    """Fleet factors in mg/km, as the five papers behind Tunnelwatch tabulate them."""
    with files(__package__).joinpath("studies.csv").open(encoding="utf-8") as file:
        wide = pd.read_csv(file, comment="#").fillna({"tunnel": ""})
    names = ["place", "tunnel", "year", "slope_percent", "study"]
    return wide.melt(names, var_name="quantity").dropna(subset="value").sort_values(["year"], kind="stable")


def among_studies(fleet: pd.DataFrame, name: str, year: int | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The studies with the site's own rows, and the trend of the studies alone."""
    studies, trends = published_studies(), []
    for quantity, own in studies.groupby("quantity", sort=False):
        if (line := least_squares(own["year"].to_numpy(float), own["value"].to_numpy())).points >= MIN_POINTS:
            trends.append(
                (quantity, *vars(line.slope).values(), "mg/km a year", line.intercept, line.correlation, line.points)
            )
    ours = fleet[(fleet["basis"] == "distance") & fleet["quantity"].isin(studies["quantity"])].dropna(subset="value")
    lower = [
        float(np.mean(studies["value"][studies["quantity"] == each] < value))
        for each, value in zip(ours["quantity"], ours["value"], strict=True)
    ]
    ours = ours[["quantity", "value", "half_width"]].assign(place=name, year=year, study=OURS, studies_below=lower)
    table = pd.concat([studies, ours] if len(ours) else [studies], ignore_index=True).astype({"year": "Int64"})
    return (
        table.reindex(columns=[*studies.columns, "half_width"]).assign(
            unit="mg/km", studies_below=table.get("studies_below", np.nan)
        ),
        pd.DataFrame(
            trends, columns=["quantity", "value", "low", "high", "unit", "intercept", "correlation", "studies"]
        ),
    )
