"""The city's fleet: what each class drives and burns in each year."""

from pathlib import Path

import pandas as pd

from ingest.config.plan import Plan
from ingest.errors import InputError, suggest
from ingest.files.remarks import Remarks
from ingest.files.untimed import Columns, Given, read_untimed, refuse
from ingest.vocabulary.spelling import folded

NO_YEAR = 0
KEYS = ["year", "split", "class"]
ACTIVITY = {"distance": "vehicle_km", "fuel": "fuel_t"}
_AMOUNTS = ("population", "km_per_year", "vehicle_km", "mileage_share", "mileage_percent", "fuel_t")
_COLUMNS = Columns(("split", "class"), ("year", *_AMOUNTS), ("class",))
_ROUNDING = 0.005


def read_fleet(given: Given, folder: Path, plan: Plan, factors: pd.DataFrame, remarks: Remarks) -> pd.DataFrame:
    """KEYS, `population`, `vehicle_km` and `fuel_t`. A class's rows are added up."""
    rows = read_untimed(given, "fleet", folder, _COLUMNS, remarks)
    if rows.empty:
        raise InputError("fleet: the table has no rows. Give it one for each class.")
    refuse((rows[list(_AMOUNTS)] < 0).any(axis=1), "an amount is negative. Correct it.")
    if rows["year"].notna().any():
        refuse(
            ~rows["year"].between(1900, 2200) | (rows["year"] % 1 > 0),
            "its year is missing or no year. Give one, such as 2017.",
        )
    rows["year"] = rows["year"].fillna(plan.year or NO_YEAR).astype("int64")
    rows["class"], rows["split"] = rows["class"].map(folded), rows["split"].map(folded)
    rows["split"] = [_split_of(str(place), row["split"], row["class"], factors) for place, row in rows.iterrows()]
    rows["vehicle_km"] = _distances(rows, plan)
    groups = rows.groupby(["year", "split"], sort=False)
    refuse(
        rows[list(ACTIVITY.values())].isna().all(axis=1),
        "it has no activity. Give population and km_per_year, or vehicle_km, mileage_share or fuel_t.",
    )
    for column in ACTIVITY.values():
        lacking = rows[column].isna() & (groups[column].transform("count") > 0)
        refuse(lacking, f"it has nothing for {column}, though other classes have. Give it, if only 0.")
    if repeated := rows["class"][rows.duplicated(KEYS)].unique().tolist():
        remarks.add("fleet", f"several rows were added up for {', '.join(repeated)}")
    if plan.total_km and rows[["mileage_share", "mileage_percent"]].isna().all(axis=None):
        remarks.add("fleet", "it has no shares of the mileage, so total_km is not used")
    for (_, split), own in groups:
        emitting = factors[(factors["split"] == split) & ~factors["flag"].isin(["left_out", "not_seen"])]
        if absent := sorted(set(emitting["class"]) - set(own["class"])):
            raise InputError(
                f"{own.index[0]}: the fleet lacks the class '{absent[0]}' of this split and year. "
                "Add it, if only with 0."
            )
    return (
        rows.groupby(KEYS, sort=False)[["population", *ACTIVITY.values()]].sum(min_count=1, skipna=False).reset_index()
    )


def _split_of(place: str, split: str, name: str, factors: pd.DataFrame) -> str:
    if split and split not in set(factors["split"]):
        raise InputError(
            f"{place}: the factors have no split '{split}'. {suggest(split, filter(None, factors['split'].unique()))}"
        )
    known = factors[factors["split"] == split] if split else factors
    if not (splits := known["split"][known["class"] == name].unique().tolist()):
        raise InputError(f"{place}: the factors have no class '{name}'. {suggest(name, known['class'].unique())}")
    if len(splits) > 1:
        raise InputError(
            f"{place}: the splits {' and '.join(splits)} all have the class '{name}'. Add a column 'split'."
        )
    return str(splits[0])


def _distances(rows: pd.DataFrame, plan: Plan) -> "pd.Series[float]":
    share = rows["mileage_share"].fillna(rows["mileage_percent"] / 100)
    if share.notna().any():
        refuse(share.isna(), "it has no share of the mileage, though others have. Give it one.")
        sums = share.groupby([rows["year"], rows["split"]]).transform("sum")
        if len(wrong := sums[abs(sums - 1) > _ROUNDING]):
            mend = (
                "Call the column mileage_percent."
                if abs(wrong.iloc[0] - 100) < 1
                else "Correct them, or add the missing class."
            )
            raise InputError(
                f"{wrong.index[0]}: the mileage shares of this split and year sum to {wrong.iloc[0]:.4g}, not 1. {mend}"
            )
        if not plan.total_km or rows["year"].nunique() > 1:
            raise InputError(
                f"{rows.index[0]}: shares of the mileage need a single year, and its total_km in the plan. "
                "Or give vehicle_km."
            )
        share /= sums
    ways = pd.concat(
        [rows["vehicle_km"], rows["population"] * rows["km_per_year"], share * (plan.total_km or 0)], axis=1
    )
    refuse(ways.max(axis=1) > 1.02 * ways.min(axis=1), "it gives its distance in two ways, which differ. Keep one.")
    return ways.bfill(axis=1).iloc[:, 0]
