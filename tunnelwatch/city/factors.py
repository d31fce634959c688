"""Measured factors in one form: from a table, a folder of results, or `Results`."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from analytics.city.accounts import nox_as_no2
from ingest.config.plan import Plan
from ingest.errors import InputError, suggest
from ingest.files.remarks import Remarks
from ingest.files.untimed import Columns, Given, read_untimed, refuse
from ingest.vocabulary.headings import POLLUTANTS
from ingest.vocabulary.spelling import by_synonym, folded, squeezed
from stream.labels import METHODS_BEST_FIRST
from stream.methods.outcome import PER_FUEL

FLEET, MEAN = "fleet", "mean"
FACTOR_UNITS = {"distance": "mg/km", "fuel": "mg/kg"}
SERIES = ["split", "quantity", "basis"]
RESULT_TABLES = ("classes", "summary", "organic_classes", "organics")
_UNITS = {"mgkm": ("distance", 1), "gkm": ("distance", 1e3), "mgkg": ("fuel", 1), "gkg": ("fuel", 1e3)}
_COLUMNS = Columns(
    ("site", "segment", "method", "split", "class", "quantity", "kind", "measure", "unit", "flag"),
    ("value", "low", "high", "correlation"),
    ("quantity", "value", "unit"),
)
_QUANTITIES = by_synonym(POLLUTANTS | {"voc": "vocs,nmvoc,nmvocs", "ivoc": "ivocs", "nox_mass_sum": ""})
_SAME_SUM, _OTHER_SUM = 0.08, 0.2


@dataclass(frozen=True)
class Factors:
    """Both tables have SERIES, `class`, `value`, `half_width`, `correlation` and `flag`, in FACTOR_UNITS."""

    classes: pd.DataFrame
    fleet: pd.DataFrame  # the measured fleet as a whole
    site: str
    source: str


def read_factors(tables: Mapping[str, Given], folder: Path, plan: Plan, remarks: Remarks, notes: list[str]) -> Factors:
    rows = pd.concat(
        [_tidy(name, read_untimed(each, name, folder, _COLUMNS, remarks)) for name, each in tables.items()]
    )
    if rows["value"].isna().all():
        raise InputError("factors: there is no emission factor with a value. For a replay, its notes.txt says why.")
    for key in ("site", "segment"):
        rows = _one(rows, key, getattr(plan, key))
    rows = _one(rows, "method", plan.method) if plan.method else _by_best_method(rows)
    refuse(
        rows.duplicated([*SERIES, "class"]),
        "this class has this factor twice. Keep one, or tell them apart by 'split'.",
    )
    if (
        (rows["low"] > 0) & (abs(rows["high"] + rows["low"] - 2 * rows["value"]) > 0.1 * (rows["high"] - rows["low"]))
    ).any():
        notes.append("Some factors' intervals are lopsided. Their longer side was taken for both.")
    _check_nox(rows)
    rows = _with_nox_as_no2(rows, notes)
    source = ", ".join(each for key in ("site", "segment", "method") for each in rows[key].unique() if each)
    return Factors(rows[rows["class"] != FLEET], rows[rows["class"] == FLEET], rows["site"].max(), source)


def _tidy(name: str, rows: pd.DataFrame) -> pd.DataFrame:
    if name in RESULT_TABLES:
        rows = rows[rows["kind"].isin(["", "total"]) & rows["measure"].isin(["", "mass", "per_fuel", "ozone"])]
        rows = rows[rows["unit"].map(squeezed).isin(_UNITS) & (rows["flag"] != "no_constant")]
    else:
        refuse(rows["class"] == "", f"it has no class. Give one, or '{FLEET}' for the whole measured fleet.")
    units = rows["unit"].map(squeezed).astype("str").str.replace("veh(icle)?|fuel", "", regex=True)
    refuse(~units.isin(_UNITS), "its unit is not one of mg/km, g/km, mg/kg and g/kg. Correct it.")
    refuse(rows["split"] == MEAN, f"'{MEAN}' is what the results call the mean of the splits. Rename the split.")
    refuse(
        (rows["low"] > rows["value"]) | (rows["high"] < rows["value"]),
        "its value is not between low and high. Correct one.",
    )
    refuse(rows["correlation"].abs() > 1, "a correlation lies from -1 to 1. Correct it.")
    scale, left_out = units.map(lambda each: _UNITS[each][1]).astype(float), rows["flag"] == "left_out"
    quantity = (
        rows["quantity"].str.removesuffix(PER_FUEL).map(lambda each: _QUANTITIES.get(squeezed(each), folded(each)))
    )
    return rows.assign(
        **{"class": rows["class"].map(folded).replace("", FLEET), "split": rows["split"].map(folded)},
        quantity=quantity.astype("str") + np.where(rows["measure"] == "ozone", "_ozone", ""),
        basis=units.map(lambda each: _UNITS[each][0]),
        value=(rows["value"] * scale).mask(left_out, 0),
        # A lower bound may have been cut off at 0.
        half_width=(rows[["low", "high"]].sub(rows["value"], axis=0).abs().max(axis=1) * scale).mask(left_out, 0),
    )


def _one(rows: pd.DataFrame, key: str, wanted: str | None) -> pd.DataFrame:
    choices = [each for each in rows[key].unique() if each]
    if wanted and wanted not in choices:
        raise InputError(f"{key}: the factors have none called '{wanted}'. {suggest(wanted, choices)}")
    if not wanted and len(choices) > 1:
        raise InputError(
            f"The factors are of several {key}s. Choose one of {', '.join(choices)} with --{key}, or '{key}' in "
            "the plan."
        )
    return rows[rows[key].isin([wanted, ""])] if wanted else rows


def _by_best_method(rows: pd.DataFrame) -> pd.DataFrame:
    """For each series, the first of the methods that leave the fewest classes empty."""
    order = rows["method"].map(lambda each: [*METHODS_BEST_FIRST, each].index(each))
    gaps = rows.assign(gap=rows["value"].isna()).groupby([*SERIES, "method"])["gap"].transform("sum")
    ranked = rows.assign(rank=gaps * (len(METHODS_BEST_FIRST) + 1) + order)
    return rows[(ranked["rank"] == ranked.groupby(SERIES)["rank"].transform("min")).to_numpy()]


def _check_nox(rows: pd.DataFrame) -> None:
    for _, split in rows[rows["class"] != FLEET].groupby(["split", "basis"]):
        as_no2, summed = (set(split["class"][split["quantity"] == each]) for each in ("nox", "nox_mass_sum"))
        if as_no2 and summed and as_no2 != summed:
            refuse(
                split["class"].isin(as_no2 ^ summed) & split["quantity"].str.startswith("nox"),
                "the classes mix NOx as NO2 ('nox') with NO mass plus NO2 mass ('nox_mass_sum'). "
                "Give all the same one.",
            )
    no, no2 = _of(rows, "no", "value"), _of(rows, "no2", "value")
    sums = {"nox": nox_as_no2(no, no2), "nox_mass_sum": no + no2}
    for name, other, meaning in (
        ("nox", "nox_mass_sum", "NO mass plus NO2 mass"),
        ("nox_mass_sum", "nox", "NOx as NO2"),
    ):
        off, off_other = (abs(rows["value"] - sums[each]) / abs(sums[each]) for each in (name, other))
        wrong = (rows["quantity"] == name) & (off > _OTHER_SUM) & (off_other < _SAME_SUM) & (rows["method"] == "")
        refuse(wrong, f"by this class's 'no' and 'no2', its '{name}' is {meaning}. Call it '{other}'.")


def _of(rows: pd.DataFrame, quantity: str, column: str) -> np.ndarray:
    """Beside each row, its class's figure for that quantity."""
    keys = ["split", "basis", "class"]
    return rows[keys].merge(rows[rows["quantity"] == quantity], "left", keys)[column].to_numpy(float)


def _with_nox_as_no2(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    sums = {each: nox_as_no2(_of(rows, "no", each), _of(rows, "no2", each)) for each in ("value", "half_width")}
    derived = rows.assign(**sums, quantity="nox")[
        (rows["quantity"] == "no").to_numpy() & np.isnan(_of(rows, "nox", "value"))
    ].dropna(subset="value")
    notes += ["NOx as NO₂ is worked out from the factors of NO and NO₂."] * bool(len(derived))
    both: pd.DataFrame = pd.concat([derived, rows])
    return both.drop_duplicates([*SERIES, "class"])
