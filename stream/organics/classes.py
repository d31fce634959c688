"""Class factors of organics: each sample's factor regressed on the classes' shares of its own traffic."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from analytics.arrays import Floats, divide
from analytics.classes import ClassFactor, Known, split_fleet
from analytics.estimators.least_squares import LeastSquares
from analytics.flags import Flag
from analytics.organics import to_test_year
from ingest.config.site import Site
from ingest.config.splits import Split, VehicleClass
from ingest.vocabulary.headings import meaning_of
from ingest.vocabulary.species import GROUPS
from stream.organics.context import share_key
from stream.organics.figures import PER_FUEL, PER_FUEL_UNIT
from stream.organics.sums import COMPLETE, TOTALS, Sums

COLUMNS = [
    "split",
    "class",
    "quantity",
    "kind",
    "measure",
    "value",
    "low",
    "high",
    "unit",
    "flag",
    "emission_share",
    "traffic_share",
    "samples",
]
_BTEX = ("benzene", "toluene", "ethylbenzene", "m,p-xylene", "m-xylene", "p-xylene", "o-xylene")


def by_class(site: Site, sums: Sums, notes: list[str]) -> pd.DataFrame:
    rows = [row for name, split in site.all_splits.items() for row in _split(site, sums, name, split, notes)]
    return pd.DataFrame(rows, columns=COLUMNS)


def _split(site: Site, sums: Sums, name: str, split: Split, notes: list[str]) -> Iterator[tuple[object, ...]]:
    place, emitting = sums.place, {label: each for label, each in split.items() if each.emits}
    shares = np.column_stack(
        [place.column(share_key(split, at)) for at, each in enumerate(split.values()) if each.emits]
    )
    vehicles = place.column("vehicles")[:, None] * shares
    factors = sums.by_sample(divide(place.amounts, vehicles.sum(axis=1, keepdims=True)))
    if np.isnan(factors).all():
        return
    fixed = np.array([_fixed(site, sums, f"{name}.{label}", each, notes) for label, each in emitting.items()])
    doubt = np.nan_to_num(fixed) * np.array([[each.fixed_percent / 100] for each in emitting.values()])
    wanted = ((sums.labels["kind"] != "species") | (sums.labels["measure"] == "mass")) & (sums.flags() == Flag.OK).any(
        axis=0
    )
    for column, label in zip(np.flatnonzero(wanted), sums.labels[wanted].to_dict("records"), strict=True):
        if not (used := ~np.isnan(factors[:, column])).any():
            continue
        regression, counted = LeastSquares(len(emitting)), vehicles[used].sum(axis=0)
        regression.update(
            np.column_stack([divide(shares, shares.sum(axis=1, keepdims=True)), factors[:, column]]), place.day
        )
        known = Known(fixed[:, column], doubt[:, column])
        found = split_fleet(regression, counted, known, relative_doubt=place.relative_doubt(site))
        for (member, settings), own, share in zip(emitting.items(), found, counted / counted.sum(), strict=True):
            names, rest = (
                (name, member, label["quantity"], label["kind"]),
                (_flag(own), own.emission_share.value, share, int(used.sum())),
            )
            yield (*names, label["measure"], *vars(own.factor).values(), label["unit"], *rest)
            if settings.fuel_g_km and label["measure"] == "mass":
                per_fuel = (each * 1000 / settings.fuel_g_km for each in vars(own.factor).values())
                yield (*names, PER_FUEL, *per_fuel, PER_FUEL_UNIT, *rest)


def _flag(found: ClassFactor) -> str:
    return (Flag.TOO_FEW_SAMPLES if found.flag == Flag.TOO_FEW_HOURS else found.flag).label


def _fixed(site: Site, sums: Sums, name: str, settings: VehicleClass, notes: list[str]) -> Floats:
    """For each sum, the class's factor from another tunnel, moved to this one's year; NaN where it is to be fitted."""
    if not settings.fixed_mg_km:
        return np.full(len(sums.labels), np.nan)
    catalogue = site.catalogue
    given = {
        key if key in TOTALS or not (species := catalogue.find(key)) else species.name: factor
        for key, factor in settings.fixed_mg_km.items()
    }
    for key in settings.fixed_mg_km:
        if not (catalogue.find(key) or key in (*TOTALS, *GROUPS) or meaning_of(key)) and catalogue.nearest(key):
            notes.append(f"Among the fixed factors of {name}, {catalogue.unknown(key)}")
    by_species = np.array([given.get(each.name, np.nan) for each in sums.species])
    size = (sums.typical[:, None] + 1e-30) * sums.members
    enough = ~np.isnan(by_species) @ size >= COMPLETE * size.sum(axis=0)
    fixed = np.where(enough, np.nan_to_num(by_species) @ sums.weights, np.nan)
    stated = sums.labels["quantity"].map(given).where(sums.labels["measure"] == "mass").to_numpy(float)
    fixed = np.where(np.isnan(stated), fixed, stated)
    if settings.fixed_year is None or settings.btex_trend is None:
        return fixed
    year = 1970 + int(np.median(sums.place.spans).astype("datetime64[ms]").astype("datetime64[Y]").astype(int))
    btex = settings.fixed_btex_mg_km or sum(given.get(each, 0) for each in _BTEX)
    if not btex or (scale := to_test_year(btex, settings.btex_trend, year - settings.fixed_year)) <= 0:
        notes.append(
            f"The fixed factors of {name} are not used: its BTEX is not given, or the trend takes it to 0 by {year}."
        )
        return np.full(len(fixed), np.nan)
    notes.append(f"The fixed factors of {name} were multiplied by {scale:.3f}, from {settings.fixed_year} to {year}.")
    return fixed * scale
