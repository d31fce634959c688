"""Diagnostic ratios, on a segment's increments or a station's concentrations."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from analytics.arrays import Floats
from analytics.estimators.lines import MIN_POINTS, reduced_major_axis
from analytics.flags import Flag
from analytics.gases import MOLAR_MASS_G_MOL
from analytics.organics import OZONE_REGIME_PPBC_PER_PPB, POA_PER_ORGANIC_CARBON, weighted_sums
from stream.organics.sums import Sums

COLUMNS = [
    "ratio",
    "value",
    "low",
    "high",
    "unit",
    "flag",
    "correlation",
    "samples",
    "of_sums",
    "of_sums_low",
    "of_sums_high",
    "note",
]
TRIANGLE = ("benzene", "toluene", "ethylbenzene")
_BY_VOLUME = (
    ("toluene", "benzene"),
    ("ethylbenzene", "m,p-xylene"),
    ("ethylbenzene", "xylenes"),
    ("isobutane", "n-butane"),
    ("isopentane", "n-pentane"),
    *((each, "isopentane") for each in (*TRIANGLE, "m,p-xylene", "o-xylene", "styrene")),
    ("MTBE", "benzene"),
    ("MTBE", "toluene"),
)


def ratios(sums: Sums) -> pd.DataFrame:
    return pd.DataFrame(
        [_row(sums, *each) for each in _pairs(sums) if not np.isnan(each[2] + each[3]).all()], columns=COLUMNS
    )


def triangle(sums: Sums) -> pd.DataFrame:
    """Each sample's benzene, toluene and ethylbenzene as shares of the three, by volume."""
    ppb = _ppb(sums)
    parts = np.column_stack([ppb[each] for each in TRIANGLE])
    usable = (parts > 0).all(axis=1)
    shares = pd.DataFrame(parts[usable] / parts[usable].sum(axis=1, keepdims=True), columns=list(TRIANGLE))
    return shares.assign(start_ms=sums.place.spans[usable, 0], end_ms=sums.place.spans[usable, 1])


def _by_name(sums: Sums, cells: Floats) -> dict[str, Floats]:
    """A value below the detection limit is a stand-in, which says nothing about a ratio."""
    found: dict[str, Floats] = defaultdict(lambda: np.full(len(cells), np.nan))
    found.update(
        zip((each.name for each in sums.species), np.where(sums.place.undetected, np.nan, cells).T, strict=True)
    )
    return found


def _volumes(sums: Sums) -> Floats:
    return sums.place.ugm3 * sums.place.column("litres")[:, None] / [each.molar_mass for each in sums.species]


def _ppb(sums: Sums) -> dict[str, Floats]:
    ppb = _by_name(sums, _volumes(sums))
    ppb["m,p-xylene"] = np.where(np.isnan(ppb["m,p-xylene"]), ppb["m-xylene"] + ppb["p-xylene"], ppb["m,p-xylene"])
    ppb["xylenes"] = ppb["m,p-xylene"] + ppb["o-xylene"]
    return ppb


def _pairs(sums: Sums) -> Iterator[tuple[str, str, Floats, Floats]]:
    """Each ratio's name, its unit, and what is over and under the line."""
    place, ppb, ugm3 = sums.place, _ppb(sums), _by_name(sums, sums.place.ugm3)
    yield from ((f"{over}/{under}", "ppb/ppb", ppb[over], ppb[under]) for over, under in _BY_VOLUME)
    three = np.sum([ppb[each] for each in TRIANGLE], axis=0)
    yield from ((f"{each}/BTE", "ppb/ppb", ppb[each], three) for each in TRIANGLE)

    def total(name: str, cells: Floats) -> Floats:
        column = sums.column(name)
        return np.full(len(cells), np.nan) if column is None else sums.by_sample(cells)[:, column]

    nox_ppb, carbons = place.column("nox"), [each.carbons for each in sums.species]
    nox_ugm3 = nox_ppb * MOLAR_MASS_G_MOL["nox"] / place.column("litres")
    yield "voc/nox", "ppb/ppb", total("voc", _volumes(sums)), nox_ppb
    yield "voc/nox", "ppbC/ppb", total("voc", _volumes(sums) * carbons), nox_ppb
    yield "voc/nox", "g/g", total("voc", place.ugm3), nox_ugm3
    poa = np.where(np.isnan(ugm3["POA"]), POA_PER_ORGANIC_CARBON * ugm3["organic carbon"], ugm3["POA"])
    others = {"nox": nox_ugm3, "co": place.column("co"), "poa": poa, "nmhc": total("nmhc", place.ugm3)}
    yield from ((f"ivoc/{name}", "g/g", total("ivoc", place.ugm3), under) for name, under in others.items())


def _row(sums: Sums, name: str, unit: str, over: Floats, under: Floats) -> tuple[object, ...]:
    line = reduced_major_axis(under, over)
    # Without a correlation the slope is only the ratio of two scatters.
    related = line.is_significant and line.correlation > 0
    flag = Flag.TOO_FEW_SAMPLES if line.points < MIN_POINTS else Flag.OK if related else Flag.UNCORRELATED
    value, half_width = (
        float(each[0]) for each in weighted_sums(over[:, None], under, sums.place.day, np.ones((1, 1)))[:2]
    )
    if not np.nansum(under + 0 * over) > 0:
        value = np.nan
    low, high, note = value - half_width, value + half_width, ""
    if unit == "ppbC/ppb" and not np.isnan(half_width + value):
        below, above = high < OZONE_REGIME_PPBC_PER_PPB, low > OZONE_REGIME_PPBC_PER_PPB
        note = "under 8:1, so VOC-limited" if below else "over 8:1, so NOx-limited" if above else "not clear of 8:1"
    slope = vars(line.slope).values() if flag == Flag.OK else [np.nan] * 3
    return (name, *slope, unit, flag.label, line.correlation, line.points, value, low, high, note)
