"""Every figure for a species, a group or a total is a weighted sum over the species. These are the weights."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from analytics.arrays import Bools, Floats, divide
from analytics.flags import Flag, Flags, first_flag, flag_where
from analytics.organics import propylene_equivalent, weighted_sums
from ingest.vocabulary.species import GROUPS, HYDROCARBONS, VOC_GROUPS, Species
from stream.organics.places import Place

# By measure: the unit at a station, and over a segment.
UNITS = {
    "mass": ("ug/m3", "mg/km"),
    "volume": ("ppb", "ml/km"),
    "ozone": ("ug/m3", "mg/km"),
    "propylene": ("ppbC", "ml/km"),
    "aerosol": ("ug/m3", "mg/km"),
}
TOTALS = {"voc": VOC_GROUPS, "nmhc": HYDROCARBONS, "ivoc": ("ivoc",)}
COMPLETE = 0.9  # of a total's mass, for one sample to have that total


class Sums:
    """`labels` has a row for each column of `weights`: its `quantity`, `kind`, `group`, `measure` and `unit`."""

    def __init__(self, place: Place, species: Sequence[Species]) -> None:
        self.place, self.species = place, species
        measured = np.asarray(~np.isnan(place.ugm3).all(axis=0))
        names = np.array([each.name for each in species])
        groups = np.array([each.group for each in species])
        # Isomers that are also given as their mixture would count twice. Bins outrank a stated total.
        mixtures = [each for each, has in zip(species, measured, strict=True) if has and each.parts]
        present = dict(zip(names, ~np.isnan(place.ugm3).T, strict=True))
        twice = [
            name
            for each in mixtures
            for name in (
                (each.name,)
                if all(np.all(present.get(part, False) >= present[each.name]) for part in each.parts)
                else each.parts
            )
        ]
        self.counted: Bools = measured & ~np.isin(names, twice)
        members = [(name, "total", "", self.counted & np.isin(groups, its)) for name, its in TOTALS.items()]
        members += [
            (name, "group", name, self.counted & (groups == name)) for name in GROUPS if name not in ("ivoc", "other")
        ]
        given = (place.species_flag != Flag.NO_DATA).any(axis=0)
        members += [(each.name, "species", each.group, (names == each.name) & given) for each in species]
        constants = self._constants(float(place.column("litres").mean()))
        rows = [
            ((*label, measure, UNITS[measure][place.is_segment]), member, constant)
            for *label, member in members
            for measure, constant in constants.items()
            if member.any() and (label[1] == "total" or not np.isnan(constant[member]).all())
        ]
        self.labels = pd.DataFrame(
            [label for label, _, _ in rows], columns=["quantity", "kind", "group", "measure", "unit"]
        )
        self.members: Bools = np.array([member for _, member, _ in rows], bool).reshape(-1, len(species)).T
        self.known: Bools = (
            self.members & np.array([~np.isnan(each) for _, _, each in rows], bool).reshape(-1, len(species)).T
        )
        self.weights = np.nan_to_num(np.array([each for _, _, each in rows]).reshape(-1, len(species)).T) * self.members
        self.typical = abs(
            np.nan_to_num(weighted_sums(place.ugm3, np.ones(len(place.day)), place.day, np.eye(len(species)))[0])
        )

    def _constants(self, litres: float) -> dict[str, Floats]:
        def of(name: str) -> Floats:
            return np.array([getattr(each, name) for each in self.species], float)

        volume = litres / of("molar_mass")
        reactivity = propylene_equivalent(volume, of("carbons"), of("koh"))
        return dict(zip(UNITS, (np.ones(len(volume)), volume, of("mir"), reactivity, of("aerosol_yield")), strict=True))

    def column(self, quantity: str, measure: str = "mass") -> int | None:
        found = np.flatnonzero((self.labels["quantity"] == quantity) & (self.labels["measure"] == measure))
        return int(found[0]) if len(found) else None

    @property
    def coverage(self) -> Floats:
        """The share of each sum's mass whose species have the constant."""
        return np.where(self.known.any(axis=0), divide(self.typical @ self.known, self.typical @ self.members), 0)

    def complete(self) -> Bools:
        """By sample and sum."""
        present, size = ~np.isnan(self.place.ugm3), (self.typical[:, None] + 1e-30) * self.members
        return np.asarray(present @ size >= COMPLETE * size.sum(axis=0))

    def by_sample(self, cells: Floats) -> Floats:
        """Each sum of these cells; NaN for a sample that lacks too much of it."""
        usable = self.complete() & self.known.any(axis=0) & ~np.isnan(cells).all(axis=1, keepdims=True)
        return np.where(usable, np.nan_to_num(cells) @ self.weights, np.nan)

    def factors(self) -> Floats:
        return self.by_sample(self.place.amounts / self.place.vehicles[:, None])

    def flags(self) -> Flags:
        """By sample and sum."""
        place, is_species = self.place, (self.labels["kind"] == "species").to_numpy()
        lacking = np.where(is_species, place.species_flag[:, self.members.argmax(axis=0)], Flag.INCOMPLETE).astype(
            np.uint8
        )
        detected = (~place.undetected & ~np.isnan(place.ugm3)) @ self.members
        return first_flag(
            np.broadcast_to(place.flag[:, None], detected.shape),
            np.where(self.complete(), np.uint8(Flag.OK), lacking),
            flag_where(self.known.sum(axis=0) == 0, Flag.NO_CONSTANT),
            flag_where(~detected, Flag.NOT_DETECTED),
        )
