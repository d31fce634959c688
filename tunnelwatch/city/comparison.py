"""Measured factors beside the official ones for the vehicles that the camera saw."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from analytics.arrays import Floats, divide
from analytics.city.accounts import covered_mean
from analytics.flags import Flag
from ingest.config.official import OfficialTables
from ingest.config.plan import Official
from ingest.config.sources import Conditions
from ingest.config.splits import BUILT_IN_SPLITS, classify
from ingest.errors import InputError
from ingest.files.remarks import Remarks
from ingest.files.untimed import Columns, Given, read_untimed, refuse
from ingest.kinds import Kind, kind_word
from ingest.vocabulary.spelling import folded
from tunnelwatch.city.factors import FLEET, Factors
from tunnelwatch.city.official import Copert, Guidebook

_KIND = list(Kind._fields)
_MIX = Columns(("site", "split", "class", *_KIND), ("vehicles",), ("fuel", "weight_class", "vehicles"))
_COVERED = 0.9
_AS_LIGHT = {"light": 1.0, "medium": 10.0, "heavy": 20.0}  # a few trucks can emit most of the total
_MODELLED = ["official", "official_least", "official_most"]


def compare(
    factors: Factors, settings: Official, mix: Given, folder: Path, remarks: Remarks, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """By class; and by kind of vehicle, with the table's rows that stand for it."""
    measured = pd.concat([factors.fleet, factors.classes]).query("basis == 'distance'")
    if (quantities := set(measured["quantity"])) & {"nox", "nox_mass_sum"} == {"nox_mass_sum"}:
        raise InputError(
            "factors: official NOx is as NO2, and cannot be compared with 'nox_mass_sum'. Add "
            "'nox', or both 'no' and 'no2'."
        )
    tables = list[Copert | Guidebook]()
    if settings.copert:
        tables.append(Copert(settings.copert, settings, folder, remarks, notes))
    if settings.china and settings.china_speed:
        tables.append(Guidebook(settings.china, settings.china_speed, settings.speed_kmh, folder, remarks))
    seen = read_mix(mix, factors.site, folder, remarks)
    kinds = pd.DataFrame(
        [
            row
            for table in tables
            for each in table.pollutants
            if each in quantities
            for row in _by_kind(table, each, seen, settings)
        ],
        columns=["table", "quantity", *_KIND, "vehicles", *_MODELLED, "rows"],
    )
    if kinds.empty:
        raise InputError("official: the tables have none of the measured quantities per km. Leave [official] out.")
    if kinds["official"].isna().any():
        notes.append("Some kinds of vehicle have no official factor: official_kinds.csv says why.")
    found = []
    for (table, quantity), own in kinds.groupby(["table", "quantity"], sort=False):
        for row in measured[measured["quantity"] == quantity].to_dict("records"):
            members = seen[(seen["class"] == row["class"]) & (seen["split"].isin([row["split"]]) | (not row["split"]))]
            members = members.drop_duplicates(_KIND).merge(own.drop(columns="vehicles"), on=_KIND)
            modelled, coverage = class_mean(members[_MODELLED].to_numpy(float), members)
            value, half_width = divide(np.array([row["value"], row["half_width"]]), modelled[0])
            flag = Flag.NO_FACTOR if np.isnan(row["value"]) else Flag.NOT_COVERED if np.isnan(value) else Flag.OK
            names = (table, row["split"], row["class"], quantity)
            found.append((*names, value, half_width, flag.label, row["value"], *modelled, "mg/km", coverage))
    columns = [
        "table",
        "split",
        "class",
        "quantity",
        "value",
        "half_width",
        "flag",
        "measured",
        *_MODELLED,
        "unit",
        "coverage",
    ]
    return pd.DataFrame(found, columns=columns), kinds


def class_mean(factors: Floats, members: pd.DataFrame) -> tuple[Floats, float]:
    """Each column's mean over a class's kinds of vehicle, and their coverage. With too little, the means are NaN."""
    as_light = members["weight_class"].map(_AS_LIGHT).to_numpy(float)
    return covered_mean(factors, members["vehicles"].to_numpy(float), as_light, _COVERED)


def rows_wanted(settings: OfficialTables, table: str, kind: Kind) -> Conditions | None:
    """Which of a table's rows stand for a kind of vehicle, by the first of `types` that takes it."""
    return next((chosen for each in settings.types if (chosen := getattr(each, table)) and each.takes(kind)), None)


def why_no_rows(kind: Kind, wanted: Conditions | None) -> str:
    if not wanted:
        return "no entry of official.types takes it"
    return "no row fits" + ", and its stage is not known" * (not kind.standard)


def read_mix(mix: Given, site: str, folder: Path, remarks: Remarks) -> pd.DataFrame:
    """The identified vehicles of each kind: once for each split, and once for the fleet."""
    rows = read_untimed(mix, "official.mix", folder, _MIX, remarks)
    rows = rows[rows["site"].isin([site, ""])] if site else rows
    refuse(rows["site"] != rows["site"].max(), "the mix is of several sites. Keep the one whose factors these are.")
    refuse(~(rows["vehicles"] >= 0), "its number of vehicles is missing or negative. Correct it.")
    for column in _KIND:
        for word in rows[column].unique():
            try:
                rows[column] = rows[column].replace(word, kind_word(column, word))
            except InputError as error:
                refuse(rows[column] == word, f"'{word}' {error}")
    rows = rows[(rows["fuel"] != "") & (rows["weight_class"] != "") & (rows["vehicles"] > 0)]
    if rows.empty:
        raise InputError("official.mix: no vehicle has a known fuel and weight. Name a table of the fleet's mix.")
    fleet = rows[rows["split"] == rows["split"].iloc[0]].assign(**{"split": "", "class": FLEET})
    if (rows["class"] == "").all():
        kinds = list(map(Kind._make, rows[_KIND].to_numpy()))
        rows = pd.concat(
            rows.assign(**{"split": name, "class": [list(split)[classify(split, each)] for each in kinds]})
            for name, split in BUILT_IN_SPLITS.items()
        )
    rows = pd.concat([fleet, rows.assign(**{each: rows[each].map(folded) for each in ("split", "class")})])
    return rows.groupby(["split", "class", *_KIND], sort=False)[["vehicles"]].sum().reset_index()


def _by_kind(
    table: Copert | Guidebook, quantity: str, seen: pd.DataFrame, settings: Official
) -> Iterator[tuple[object, ...]]:
    """The mean of the rows that fit, and their range. An electric vehicle has no exhaust."""
    for *words, vehicles in seen[seen["class"] == FLEET][[*_KIND, "vehicles"]].to_numpy().tolist():
        kind = Kind(*words)
        wanted, found = rows_wanted(settings, table.name, kind), dict[str, float]()
        if kind.fuel == "electric":
            found = {"no exhaust": 0.0}
        elif wanted and isinstance(table, Copert):
            found = table.factors(kind, wanted, quantity, settings)
        elif wanted and isinstance(table, Guidebook):
            found = table.factors(kind, wanted, quantity)
        factors = list(found.values()) or [np.nan]
        yield (
            table.name,
            quantity,
            *kind,
            vehicles,
            np.mean(factors),
            min(factors),
            max(factors),
            "; ".join(found) or why_no_rows(kind, wanted),
        )
