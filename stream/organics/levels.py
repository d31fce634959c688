"""Each station's samples in µg/m³, by the rules for detection limits and blanks."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analytics.arrays import Bools, Floats, Ints
from analytics.flags import Flag, Flags
from analytics.gases import STANDARD_PRESSURE_HPA, molar_volume_l
from analytics.pmf.judging import uncertainty
from ingest.config.samples import by_species
from ingest.config.site import Site
from ingest.samples import BLANK, LIMIT
from ingest.words.species import Species
from ingest.words.spelling import squeezed
from ingest.words.units import unit_of
from stream.organics.context import Context, Span

_SPAN = ["start_ms", "end_ms"]
_BLANKS_FOR_A_LIMIT, _BLANK_SIGMAS = 3, 3
_SAME = 1e-9


@dataclass(frozen=True)
class Levels:
    """By sample and species."""

    spans: Ints
    ugm3: Floats
    sigma: Floats
    undetected: Bools
    flag: Flags


class Laboratory:
    def __init__(self, site: Site, samples: pd.DataFrame, contexts: Mapping[Span, Context]) -> None:
        self._site, catalogue = site, site.catalogue
        found = {name: catalogue.find(name) for name in samples["name"].unique()}
        ignored = {each.name if (each := catalogue.find(name)) else squeezed(name) for name in site.samples.ignore}
        unknown = [name for name, each in found.items() if not each and squeezed(name) not in ignored]
        self.notes = [
            f"{catalogue.unknown(name)} It is in no result: add it under [species], or ignore it." for name in unknown
        ]
        measured = {each.name for each in found.values() if each} - ignored
        self.species: list[Species] = [each for each in catalogue.species if each.name in measured]
        places = {each.name: place for place, each in enumerate(self.species)}
        rows = samples.assign(
            place=samples["name"].map({name: places.get(each.name) for name, each in found.items() if each})
        )
        rows = rows.dropna(subset="place").astype({"place": "int64"})
        self._usual_litres = float(np.mean([each["litres"] for each in contexts.values()]))
        litres = [
            contexts.get(span, {}).get("litres", self._usual_litres)
            for span in zip(rows["start_ms"], rows["end_ms"], strict=True)
        ]
        self._rows = rows.assign(
            ugm3=rows["value"] * self._to_ugm3(rows["unit"].to_numpy(), rows["place"].to_numpy(), np.array(litres))
        )
        self._limits = self._detection_limits()
        if (self._rows["below"] & (self._rows["value"] == 0) & (self._limits[self._rows["place"]] == 0)).any():
            self.notes.append("Species that were not detected count as 0 where no limit is known: set detection_limit.")

    def levels(self, station: str) -> Levels:
        """Below its limit a value is half the limit. Above it, the mean blank is taken off."""
        rows = self._rows[self._rows["station"] == station]
        spans, sample = np.unique(rows[_SPAN].to_numpy(np.int64), axis=0, return_inverse=True)
        cell, shape = (sample.ravel(), rows["place"].to_numpy()), (len(spans), len(self.species))
        highest, lowest, below, given = (
            np.full(shape, np.nan),
            np.full(shape, np.nan),
            np.zeros(shape, bool),
            np.zeros(shape, bool),
        )
        np.fmax.at(highest, cell, rows["ugm3"].to_numpy())
        np.fmin.at(lowest, cell, rows["ugm3"].to_numpy())
        below[cell], given[cell] = rows["below"], True
        conflict = highest - lowest > _SAME * abs(highest)
        ugm3 = np.where(conflict, np.nan, highest)
        limit = np.where(below, np.fmax(ugm3, self._limits), self._limits)
        undetected = (below | (ugm3 < limit) & (limit > 0)) & ~conflict & ~np.isnan(ugm3)
        sigma = uncertainty(np.where(undetected, 0, abs(ugm3)), limit, self._site.samples.precision_percent / 100)
        ugm3 = np.where(undetected, limit / 2, ugm3 - self._blank(station))
        reason = np.select([~given, conflict], [Flag.NO_DATA, Flag.CONFLICT], Flag.NO_MOLAR_MASS).astype(np.uint8)
        return Levels(spans, ugm3, sigma, undetected, np.where(np.isnan(ugm3), reason, np.uint8(Flag.OK)))

    def _to_ugm3(self, unit: np.ndarray, place: Ints, litres: Floats) -> Floats:
        molar_mass, carbons = (
            np.array([getattr(each, name) for each in self.species])[place] for name in ("molar_mass", "carbons")
        )
        reference_c = self._site.samples.mass_reference_c
        by_mass = (
            1.0
            if reference_c is None
            else molar_volume_l(np.array(reference_c), np.array(STANDARD_PRESSURE_HPA)) / litres
        )
        return np.select([unit == "ppb", unit == "ppbc"], [molar_mass / litres, molar_mass / litres / carbons], by_mass)

    def _by_species(self, rows: pd.DataFrame, how: str) -> Floats:
        return np.asarray(rows.groupby("place")["ugm3"].agg(how).reindex(range(len(self.species))).fillna(0), float)

    def _blanks(self, *stations: str) -> pd.DataFrame:
        rows = self._rows[self._rows["station"].isin([BLANK + each for each in stations])]
        return rows.assign(ugm3=rows["ugm3"].mask(rows["below"], 0))

    def _blank(self, station: str) -> Floats:
        return self._by_species(self._blanks("", station), "mean")

    def _detection_limits(self) -> Floats:
        """The largest of the site file's, the laboratory's, and three standard deviations of the blanks."""
        settings, count = self._site.samples, len(self.species)
        own, unit = by_species(self._site.catalogue, settings.detection_limits, ""), unit_of(settings.unit or "ppb")
        assert unit
        stated = np.array([own.get(each.name, settings.detection_limit or 0) for each in self.species]) * unit.scale
        stated = stated * self._to_ugm3(np.full(count, unit.ours), np.arange(count), np.full(count, self._usual_litres))
        blanks = self._blanks("", *self._site.stations)
        scatter = (
            _BLANK_SIGMAS * self._by_species(blanks, "std") * (self._by_species(blanks, "count") >= _BLANKS_FOR_A_LIMIT)
        )
        return np.asarray(
            np.fmax.reduce([stated, scatter, self._by_species(self._rows[self._rows["station"] == LIMIT], "max")])
        )
