"""All results of a site's samples: a function of the samples, their contexts and the site file."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from analytics.flags import Flag
from ingest.config.site import Site
from ingest.vocabulary.species import built_in
from stream.organics import figures
from stream.organics.classes import by_class
from stream.organics.context import Context, Span
from stream.organics.levels import Laboratory
from stream.organics.places import places
from stream.organics.ratios import ratios, triangle
from stream.organics.sources import sources
from stream.organics.sums import Sums


@dataclass(frozen=True, eq=False)
class Organics:
    """Each table starts with `segment`, which is a station's name for its concentrations."""

    samples: pd.DataFrame
    organics: pd.DataFrame
    organic_classes: pd.DataFrame
    organic_ratios: pd.DataFrame
    organic_triangle: pd.DataFrame
    organic_temperature: pd.DataFrame
    organic_sources: pd.DataFrame
    notes: list[str] = field(default_factory=list)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in TABLES if len(getattr(self, name))}


TABLES = [each.name for each in fields(Organics) if each.name != "notes"]


def spans_of(samples: pd.DataFrame) -> set[Span]:
    taken = samples[~samples["station"].str.startswith("(")].drop_duplicates(["start_ms", "end_ms"])
    return set(zip(taken["start_ms"].tolist(), taken["end_ms"].tolist(), strict=True))


def analyse(site: Site, samples: pd.DataFrame, contexts: Mapping[Span, Context]) -> Organics | None:
    if not contexts:
        return None
    laboratory = Laboratory(site, samples, contexts)
    notes, parts = laboratory.notes, {name: list[pd.DataFrame]() for name in TABLES}
    with threadpool_limits(1):
        for place in places(site, laboratory, contexts):
            sums = Sums(place, laboratory.species)
            found = {
                "samples": figures.by_sample(site, sums),
                "organics": figures.overall(site, sums),
                "organic_ratios": ratios(sums),
                "organic_triangle": triangle(sums),
            }
            if place.is_segment:
                found["organic_temperature"] = figures.against_temperature(sums)
                found["organic_classes"] = by_class(site, sums, notes)
                found["organic_sources"] = sources(site, sums, notes)
                notes += _lacking(sums)
                for flag in sorted(set(map(Flag, place.flag)) - {Flag.OK}):
                    notes.append(
                        f"{(place.flag == flag).sum()} of {len(place.flag)} samples in '{place.name}' give no "
                        f"factor: {flag.meaning.lower()}."
                    )
            elif conflicts := (place.species_flag == Flag.CONFLICT).sum():
                notes.append(f"{conflicts} values at '{place.name}' are given twice and differ, so neither is used.")
            for name, table in found.items():
                parts[name] += [table.assign(segment=place.name)[["segment", *table.columns]]] * bool(len(table))
    tables = {name: pd.concat(each, ignore_index=True) if each else pd.DataFrame() for name, each in parts.items()}
    return Organics(notes=[f"Samples: {each}" for each in dict.fromkeys(notes)], **tables)


def _lacking(sums: Sums) -> list[str]:
    names, place = np.array([each.name for each in sums.species]), sums.place
    if np.isnan(place.ugm3).all():
        return []
    notes, bins = [], [each.name for each in built_in().species if each.group == "ivoc" and not each.parts]
    if len(lone := names[np.isnan(place.ugm3).all(axis=0)]):
        notes.append(f"No pair in '{place.name}' has these at both ends, so its totals lack them: {', '.join(lone)}.")
    if 0 < len(absent := [each for each in bins if each not in names[sums.counted]]) < len(bins):
        notes.append(f"The IVOC total of '{place.name}' lacks the bins {', '.join(absent)}.")
    return notes
