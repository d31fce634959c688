"""Each station's samples in µg/m³, by the rules for detection limits and blanks."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analytics.arrays import Bools, Floats, Ints
from analytics.flags import Flag, Flags
from analytics.gases import STANDARD_PRESSURE_HPA, molar_volume_l
from analytics.organics import blank_limit
from analytics.pmf.judging import uncertainty
from ingest.config.samples import by_species
from ingest.config.site import Site
from ingest.samples import BLANK, LIMIT
from ingest.vocabulary.species import Species
from ingest.vocabulary.spelling import squeezed
from ingest.vocabulary.units import unit_of
from stream.organics.context import Context, Span

_SPAN = ["start_ms", "end_ms"]
_DUPLICATES_WITHIN = 2  # times the precision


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
        # A sheet's blanks and limits are tied to its samples. Those that were sent by themselves hold for all.
        own = self._rows.assign(station=self._rows["station"].str.replace(r"^\(\w+\)", "", regex=True))
        tied = own.duplicated(["station", *_SPAN, "place"], keep=False) & (own["station"] != "")
        self._untied = self._rows[~tied]
        self._limits = self._detection_limits()

    def levels(self, station: str) -> Levels:
        """Below its limit a value is half the limit. Above it, the mean blank is taken off."""
        rows, precision = self._rows[self._rows["station"] == station], self._site.samples.precision_percent / 100
        spans = np.unique(rows[_SPAN].to_numpy(np.int64), axis=0)
        highest, lowest = (self._cells(station, spans, "ugm3", each) for each in ("max", "min"))
        below, given = self._cells(station, spans, "below", "min"), self._cells(station, spans, "value", "max")
        conflict = highest - lowest > _DUPLICATES_WITHIN * precision * abs(highest + lowest) / 2
        ugm3 = np.where(conflict, np.nan, (highest + lowest) / 2)
        limit = np.fmax(self._limits, self._cells(LIMIT + station, spans, "ugm3", "max"))
        limit = np.where(below == 1, np.fmax(ugm3, limit), limit)
        undetected = ((below == 1) | (ugm3 < limit) & (limit > 0)) & ~np.isnan(ugm3)
        if (undetected & (limit == 0)).any():
            self.notes.append("Species that were not detected count as 0 where no limit is known: set detection_limit.")
        sigma = uncertainty(np.where(undetected, 0, abs(ugm3)), limit, precision)
        blank = self._cells(BLANK + station, spans, "ugm3", "mean")
        ugm3 = np.where(undetected, limit / 2, ugm3 - np.where(np.isnan(blank), self._blank(station), blank))
        self._add_up_mixtures(ugm3, sigma)
        reason = np.select([np.isnan(given), conflict], [Flag.NO_DATA, Flag.CONFLICT], Flag.NO_MOLAR_MASS).astype(
            np.uint8
        )
        return Levels(spans, ugm3, sigma, undetected, np.where(np.isnan(ugm3), reason, np.uint8(Flag.OK)))

    def _cells(self, station: str, spans: Ints, column: str, how: str) -> Floats:
        found = self._rows[self._rows["station"] == station].groupby([*_SPAN, "place"])[column].agg(how).astype(float)
        index = pd.MultiIndex.from_arrays(list(spans.T), names=_SPAN)
        return found.unstack().reindex(index=index, columns=range(len(self.species))).to_numpy(float)

    def _add_up_mixtures(self, *tables: Floats) -> None:
        """Where some samples give a mixture and others its isomers."""
        places = {each.name: place for place, each in enumerate(self.species)}
        for place, each in enumerate(self.species):
            if each.parts and set(each.parts) <= set(places):
                lacking = np.isnan(tables[0][:, place])
                for table in tables:
                    table[lacking, place] = table[lacking][:, [places[part] for part in each.parts]].sum(axis=1)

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
        per_ppb = molar_mass / litres
        return np.asarray(np.select([unit == "ppb", unit == "ppbc"], [per_ppb, per_ppb / carbons], by_mass))

    def _by_species(self, rows: pd.DataFrame, how: "str | Callable[[pd.Series[float]], float]") -> Floats:
        return np.asarray(rows.groupby("place")["ugm3"].agg(how).reindex(range(len(self.species))).fillna(0), float)

    def _blanks(self, *stations: str) -> pd.DataFrame:
        rows = self._untied[self._untied["station"].isin([BLANK + each for each in stations])]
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
        scatter = self._by_species(blanks, lambda each: blank_limit(each.to_numpy()))
        sent = self._by_species(self._untied[self._untied["station"].str.startswith(LIMIT)], "max")
        return np.asarray(np.fmax.reduce([stated, scatter, sent]))
