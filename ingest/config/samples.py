"""Settings for samples of organics, and the site's own species."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Annotated, Literal

from msgspec import Meta

from ingest.config.settings import SettingError, Settings, Text
from ingest.config.sources import Files, Switch
from ingest.vocabulary.species import FORMULA, GROUPS, Catalogue, Species, built_in

SampleUnit = Annotated[
    Literal["ppb", "ppbv", "ppbC", "ppt", "ug/m3", "ng/m3"],
    Meta(description='"ppb", "ppbC", "ppt", "ug/m3" or "ng/m3"'),
]
Amount = Annotated[float, Meta(ge=0, le=1e6, description="a number, 0 or more")]
Fuel = Annotated[float, Meta(gt=0, le=5000, description="grams of fuel per km")]


class SampleFiles(Files, frozen=True, kw_only=True):
    station: Text | None = None
    stations: dict[str, Text] = {}  # ours, and what the laboratory calls it
    end: tuple[Text, ...] = ()


class Samples(Settings, frozen=True):
    files: tuple[SampleFiles, ...] = ()
    unit: SampleUnit | None = None
    interval_s: Annotated[float, Meta(ge=60, le=86_400, description="seconds, from a minute to a day")] | None = None
    mass_reference_c: Annotated[float, Meta(ge=-60, le=70, description="a temperature in °C")] | None = None
    precision_percent: Annotated[float, Meta(gt=0, le=100, description="one standard deviation, in percent")] = 10.0
    detection_limit: Amount | None = None
    detection_limits: dict[str, Amount] = {}
    ignore: tuple[Text, ...] = ()
    count_split: Text | None = None
    fuel_g_km: Fuel | None = None
    aerosol_yields: dict[str, Annotated[float, Meta(ge=0, le=3, description="g of aerosol per g")]] = {}
    compiled_yields: Switch = False
    factors: Annotated[int, Meta(ge=0, le=8, description="a whole number up to 8; 0 is none")] = 2

    def __post_init__(self) -> None:
        if (self.detection_limit is not None or self.detection_limits) and not self.unit:
            raise SettingError("unit", "it is missing. Detection limits are in this unit.")


class OwnSpecies(Settings, frozen=True):
    """A new species, or changes to one of ours."""

    group: Annotated[str, Meta(pattern=f"^({'|'.join(GROUPS)})$", description=f"one of {', '.join(GROUPS)}")] | None = (
        None
    )
    formula: Annotated[str, Meta(pattern=FORMULA, description='a formula in quotes, such as "C10H16"')] | None = None
    cas: Text | None = None
    mir: Annotated[float, Meta(ge=-10, le=100, description="g of ozone per g")] | None = None
    koh: Annotated[float, Meta(ge=1e-6, le=1e4, description="in 1e-12 cm³ per molecule and second")] | None = None
    synonyms: tuple[Text, ...] = ()


def catalogue_of(own: Mapping[str, OwnSpecies], samples: Samples) -> Catalogue:
    """Only yields that the site gives, or asks for, are kept."""
    if not own and not samples.detection_limits and not samples.aerosol_yields:
        return built_in() if samples.compiled_yields else _without_yields()
    species = list(built_in().species)
    for name, each in own.items():
        if not (known := built_in().find(name)) and not each.group:
            raise SettingError(f"species.{name}.group", f"{built_in().unknown(name)} For a new one, give its group.")
        if not name.isprintable() or "\\" in name or name in (*GROUPS, "voc", "nmhc"):
            raise SettingError(f"species.{name}", "this cannot name a species. Rename it.")
        base = known or Species(name, "")
        given = {
            key: getattr(each, key)
            for key in ("group", "formula", "cas", "mir", "koh")
            if getattr(each, key) is not None
        }
        species.append(replace(base, synonyms=(*base.synonyms, *each.synonyms), **given))
    catalogue = Catalogue(species)
    by_species(catalogue, samples.detection_limits, "samples.detection_limits")
    yields = by_species(catalogue, samples.aerosol_yields, "samples.aerosol_yields")
    return Catalogue(
        replace(each, aerosol_yield=yields.get(each.name, each.aerosol_yield if samples.compiled_yields else math.nan))
        for each in catalogue.species
    )


@cache
def _without_yields() -> Catalogue:
    return Catalogue(replace(each, aerosol_yield=math.nan) for each in built_in().species)


def by_species(catalogue: Catalogue, numbers: Mapping[str, float], key: str) -> dict[str, float]:
    found = {}
    for name, number in numbers.items():
        if not (species := catalogue.find(name)):
            raise SettingError(f"{key}.{name}", catalogue.unknown(name))
        found[species.name] = number
    return found
