"""COPERT's factors at the speeds of a site's bands, for the vehicles that its camera saw."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from analytics.arrays import Floats
from ingest.config.official import OfficialCurves
from ingest.config.site import Site
from ingest.errors import InputError
from ingest.files.remarks import Remarks
from ingest.files.untimed import Given
from ingest.kinds import Kind
from ingest.vocabulary.spelling import folded
from stream.evidence_kinds import DIRECTION
from tunnelwatch.city.comparison import class_mean, read_mix, rows_wanted, why_no_rows
from tunnelwatch.city.official import Copert, curve_mg_km


def with_official(site: Site, tables: Mapping[str, pd.DataFrame]) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """A site's result tables with the column `official` in `speeds`, and notes on where that is empty.

    A wrong table gives a note and no error, so that it cannot hold back the measured results.
    """
    if not site.official:
        return dict(tables), []
    if "speeds" not in tables:
        return dict(tables), ["COPERT's curve was left out: there are no class factors by speed to set it beside."]
    speeds, remarks, notes = tables["speeds"], Remarks(), list[str]()
    try:
        if (mix := site.official.mix or tables.get("mix")) is None:
            raise InputError("official.mix: it is missing, and no camera's vehicles are at hand. Name a table of them.")
        official = _official(site.official, speeds, mix, _reverse_share(tables["fleet"]), remarks, notes)
    except InputError as error:
        official, notes = np.full(len(speeds), np.nan), [f"COPERT's curve was left out. {error}"]
    return {**tables, "speeds": speeds.assign(official=official)}, list(dict.fromkeys([*remarks, *notes]))


def _reverse_share(fleet: pd.DataFrame) -> float:
    its = (fleet["split"] == DIRECTION) & (fleet["class"] == "reverse") & (fleet["hour_of_day"] == "all")
    return float(fleet.loc[its, "share"].sum())


def _official(
    settings: OfficialCurves, speeds: pd.DataFrame, mix: Given, reverse: float, remarks: Remarks, notes: list[str]
) -> Floats:
    folder, speed_kmh = Path(settings.folder), speeds["speed_kmh"].to_numpy(float)
    assert settings.copert
    table, seen = (
        Copert(settings.copert, settings, folder, remarks, notes),
        read_mix(mix, speeds["site"].max(), folder, remarks),
    )
    kinds = list(map(Kind._make, seen[list(Kind._fields)].to_numpy()))
    slopes = np.array([settings.slope_percent.get(each, 0) for each in speeds["segment"]])
    official, compared = np.full(len(speeds), np.nan), speeds["quantity"].isin(list(table.pollutants)).to_numpy()
    if not compared.any():
        raise InputError("official: the table has none of the measured quantities. Leave [official] out.")

    def of_kind(kind: Kind, quantity: str, slope: float, at_kmh: Floats) -> Floats:
        """The mean of the functions that fit. What is uphill for the forward traffic is downhill for the rest."""
        if kind.fuel == "electric":
            return 0 * at_kmh
        wanted = rows_wanted(settings, table.name, kind)
        if not (functions := table.functions(kind, wanted, quantity) if wanted else {}):
            notes.append(f"COPERT has no factor for '{' '.join(filter(None, kind))}': {why_no_rows(kind, wanted)}.")
            return np.nan * at_kmh
        ways = [(slope, 1 - reverse), (-slope, reverse)] if slope and reverse else [(slope, 1.0)]
        curves = [
            share * curve_mg_km(*table.weighed(rows, its_slope), at_kmh, held=settings.outside == "nearest")
            for rows in functions.values()
            for its_slope, share in ways
        ]
        return np.asarray(np.sum(curves, axis=0) / len(functions))

    for quantity, slope in dict.fromkeys(zip(speeds["quantity"][compared], slopes[compared].tolist(), strict=True)):
        places = np.flatnonzero((speeds["quantity"] == quantity) & (slopes == slope))
        by_kind = {kind: of_kind(kind, quantity, slope, speed_kmh[places]) for kind in dict.fromkeys(kinds)}
        factors = np.array([by_kind[kind] for kind in kinds])
        for band, (split, name) in enumerate(speeds[["split", "class"]].to_numpy()[places].tolist()):
            its = ((seen["split"] == folded(split)) & (seen["class"] == folded(name))).to_numpy()
            official[places[band]] = class_mean(factors[its][:, [band]], seen[its])[0][0]
    if settings.outside == "nearest":
        notes.append("COPERT's functions were taken at their limit in any band beyond their speeds.")
    if len(empty := speeds[compared & np.isnan(official)]):
        notes.append(
            f"COPERT's factor is empty in some bands of {', '.join(empty['class'].unique())}: its functions do not "
            "reach that speed, or fit too few of the class's vehicles. See 'types' and 'outside' under [official]."
        )
    return official
