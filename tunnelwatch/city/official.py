"""Official factors for one kind of vehicle: COPERT's functions, and the Chinese guidebook's table."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from analytics.arrays import Floats
from analytics.city.inventory import GUIDEBOOK_SPEEDS_KMH, hot_emission_g_km, interpolation_weights
from ingest.config.official import OfficialTables
from ingest.config.plan import Official
from ingest.config.sources import Conditions, Files
from ingest.errors import InputError, suggest
from ingest.files.remarks import Remarks
from ingest.files.untimed import Columns, read_untimed, refuse
from ingest.kinds import Kind
from ingest.vocabulary.spelling import folded, squeezed

_COEFFICIENTS = ["Alpha", "Beta", "Gamma", "Delta", "Epsilon", "Zita", "Hta", "ReductionFactor_perc"]
_SPEEDS, _FUNCTION = (
    ["MinSpeed_kmh", "MaxSpeed_kmh"],
    ["Category", "Fuel", "Segment", "EuroStandard", "Technology", "Mode"],
)
_COPERT = Columns(
    (*_FUNCTION, "Pollutant"), (*_COEFFICIENTS, *_SPEEDS, "RoadSlope", "Load"), (*_COEFFICIENTS, *_SPEEDS)
)
_CHINA_KEYS, _SPEED_CLASSES = ["FUEL", "STANDARD", "POLLUTANT"], ["S20", "S20_30", "S30_40", "S40_80", "S80"]
_CHINA = Columns(("VEH", "TYPE", *_CHINA_KEYS), ("EF",), ("VEH", "TYPE", *_CHINA_KEYS, "EF"))
_FUELS = {
    "gasoline": ("G",),
    "diesel": ("D",),
    "hybrid": ("G HY",),
    "cng": ("CNG", "CNG BIFUEL CNG"),
    "lng": ("CNG",),
    "lpg": ("LPG BIFUEL LPG",),
}
_STAGES = ("pre", "i", "ii", "iii", "iv", "v", "vi")


def copert(table: str | os.PathLike[str] | pd.DataFrame, speed_kmh: float | Sequence[float]) -> Floats:
    """Each row's hot emission factor in g/km (energy in MJ/km), at one speed or at one for each row.

    It is NaN where the speed is outside the row's range.
    """
    given = table if isinstance(table, pd.DataFrame) else Files(path=(str(table),))
    rows, speed = read_untimed(given, "table", Path(), _COPERT, Remarks()), np.asarray(speed_kmh, float)
    inside = (rows[_SPEEDS[0]].to_numpy() <= speed) & (speed <= rows[_SPEEDS[1]].to_numpy())
    return np.where(inside, hot_emission_g_km(rows[_COEFFICIENTS].to_numpy(), speed), np.nan)


def curve_mg_km(rows: pd.DataFrame, weights: Floats, speed_kmh: Floats, *, held: bool) -> Floats:
    """The weighted sum of COPERT's rows at each speed. Beyond their speeds it is NaN, unless `held` at the limit."""
    slowest, fastest = (rows[each].to_numpy() for each in _SPEEDS)
    within = np.clip(speed_kmh[:, None], slowest, fastest)
    g_km = hot_emission_g_km(rows[_COEFFICIENTS].to_numpy(), within)
    used = held | (within == speed_kmh[:, None]).all(axis=1)
    refuse(
        pd.Series(~(g_km[used] >= 0).all(axis=0), rows.index),
        "this function gives no factor of 0 or more at that speed. Choose other rows.",
    )
    return np.where(used, 1000 * g_km @ weights, np.nan)


class Copert:
    name = "copert"
    pollutants = {
        "nox": "NOx",
        "co": "CO",
        "pm25": "PM",
        "voc": "NMHC",
        "nmhc": "NMHC",
        "nh3": "NH3",
        "ch4": "CH4",
        "n2o": "N2O",
    }

    def __init__(
        self, files: Files, settings: OfficialTables, folder: Path, remarks: Remarks, notes: list[str]
    ) -> None:
        self._rows = read_untimed(files, "official.copert", folder, _COPERT, remarks)
        self._settings, self._notes = settings, notes
        refuse(self._rows[_COEFFICIENTS + _SPEEDS].isna().any(axis=1), "a coefficient or a speed is missing. Give it.")
        refuse(self._rows.duplicated([*_COPERT.texts, "RoadSlope", "Load"]), "this function is given twice. Keep one.")

    def factors(self, kind: Kind, wanted: Conditions, quantity: str, settings: Official) -> dict[str, float]:
        """In mg/km, for each function that fits, at the settings' speed and slope."""
        found = {}
        for name, function in self.functions(kind, wanted, quantity).items():
            rows, weights = self.weighed(function, settings.slope_percent)
            self._within(rows, "speed_kmh", settings.speed_kmh, rows[_SPEEDS[0]].max(), rows[_SPEEDS[1]].min())
            found[name] = curve_mg_km(rows, weights, np.array([settings.speed_kmh]), held=True).item()
        return found

    def functions(self, kind: Kind, wanted: Conditions, quantity: str) -> dict[str, pd.DataFrame]:
        """The rows of each function that fits, one for each of its slopes and loads."""
        usual = {
            "Fuel": _FUELS.get(kind.fuel, ()),
            "EuroStandard": _stages(kind, self._rows["EuroStandard"]),
            "Mode": ("",),
        }
        rows = _matching(self._rows, usual, wanted, self.name)
        rows = rows[rows["Pollutant"] == self.pollutants[quantity]]
        return {", ".join(filter(None, map(str, key))): each for key, each in rows.groupby(_FUNCTION)}

    def weighed(self, rows: pd.DataFrame, slope_percent: float) -> tuple[pd.DataFrame, Floats]:
        """A function's rows at the nearest slopes and loads, and the weights that interpolate between them."""
        settings, weights = self._settings, np.ones(len(rows))
        for column, key, wanted in (
            ("RoadSlope", "slope_percent", slope_percent / 100),
            ("Load", "load", settings.load),
        ):
            if rows[column].nunique() > 1:
                self._within(rows, key, wanted, rows[column].min(), rows[column].max())
                weights *= interpolation_weights(rows[column].to_numpy(), wanted)
            elif column == "RoadSlope" and (tabulated := np.nan_to_num(rows[column].max())) != wanted:
                if rows["Category"].iloc[0] in ("TRUCKS", "BUS") and rows[column].notna().any():
                    self._within(rows, key, wanted, tabulated, tabulated)
                self._notes.append(
                    f"Some of COPERT's functions for {rows['Category'].iloc[0]} take no account of the slope."
                )
        if not np.isclose(weights.sum(), 1):
            raise InputError(f"{rows.index[0]}: this function lacks rows for the nearest slopes and loads. Add them.")
        return rows[weights > 0], weights[weights > 0]

    def _within(self, rows: pd.DataFrame, key: str, wanted: float, lowest: float, highest: float) -> None:
        if lowest <= wanted <= highest:
            return
        if self._settings.outside == "refuse":
            scale = 100 if key == "slope_percent" else 1
            raise InputError(
                f"{rows.index[0]}: this function holds for {key} from {lowest * scale:g} to "
                f"{highest * scale:g}, not {wanted * scale:g}. "
                'Add the table that covers it, or set outside = "nearest" under [official].'
            )
        self._notes.append(
            f"official.{key} is outside the range of some of COPERT's functions, which were taken at their limit."
        )


class Guidebook:
    name = "china"
    pollutants = {"nox": "NOx", "co": "CO", "pm25": "PM2.5", "pm10": "PM10", "voc": "HC", "nmhc": "HC"}

    def __init__(self, files: Files, speeds: Files, speed_kmh: float, folder: Path, remarks: Remarks) -> None:
        columns = Columns(_CHINA_KEYS, _SPEED_CLASSES, (*_CHINA_KEYS, *_SPEED_CLASSES))
        corrections = read_untimed(speeds, "official.china_speed", folder, columns, remarks)
        refuse(corrections.duplicated(_CHINA_KEYS), "this correction is given twice. Keep one.")
        column = _SPEED_CLASSES[np.searchsorted(GUIDEBOOK_SPEEDS_KMH, speed_kmh, "right")]
        rows = read_untimed(files, "official.china", folder, _CHINA, remarks).merge(corrections, "left", _CHINA_KEYS)
        self._rows = rows.assign(mg_km=1000 * rows["EF"] * rows[column])[[*_CHINA.texts, "mg_km"]]

    def factors(self, kind: Kind, wanted: Conditions, quantity: str) -> dict[str, float]:
        """A row without a speed correction gives none."""
        usual = {"FUEL": _FUELS.get(kind.fuel, ()), "STANDARD": _stages(kind, self._rows["STANDARD"])}
        rows = _matching(self._rows, usual, wanted, self.name).dropna()
        return {
            ", ".join(row[:4]): row[-1]
            for row in rows[rows["POLLUTANT"] == self.pollutants[quantity]].to_numpy().tolist()
        }


def _stages(kind: Kind, tabulated: "pd.Series[str]") -> tuple[str, ...]:
    """The table's names for "Euro 6", "china4", "国V" and the like. Stage VI takes in its steps."""
    word = re.sub(r"^(?:euro|china|国|國)", "", squeezed(kind.standard))
    found = re.fullmatch(r"([0-6]|[零一二三四五六]|pre|i{1,3}|iv|vi?)(?:[a-e](?:temp)?)?", word)
    if not found:
        return ()
    stage = found[1] if found[1] in _STAGES else _STAGES["0123456零一二三四五六".index(found[1]) % len(_STAGES)]
    return tuple(set(tabulated[tabulated.str.lower().str.split(" ").str[0] == stage]))


def _matching(rows: pd.DataFrame, usual: Mapping[str, tuple[str, ...]], wanted: Conditions, table: str) -> pd.DataFrame:
    columns, chosen = {folded(each): each for each in rows.select_dtypes(exclude="number").columns}, dict(usual)
    for name, words in wanted.items():
        if not (column := columns.get(folded(name))):
            raise InputError(
                f"official.types.{table}: '{name}' is no column to choose by. {suggest(name, columns.values())}"
            )
        tabulated = {folded(each): each for each in rows[column].unique()}
        for word in (str(each) for each in words if folded(each) not in tabulated):
            raise InputError(f"official.types.{table}.{name}: no row has '{word}'. {suggest(word, tabulated.values())}")
        chosen[column] = tuple(tabulated[folded(each)] for each in words)
    return rows[np.all([rows[column].isin(words) for column, words in chosen.items()], axis=0)]
