"""A row of the samples topic: a station, a start, an end, and a value for each species."""

import re

from ingest.config.site import Site
from ingest.errors import InputError
from ingest.mqtt.rows import Fields, number, text
from ingest.records import Sample
from ingest.samples import BELOW, LONGEST_MS, NOT_DETECTED, QUALIFIER, species_and_unit, station_named
from ingest.stamps import parse_stamp
from ingest.vocabulary.species import Catalogue
from ingest.vocabulary.units import unit_of


def samples_of(fields: Fields, site: Site, catalogue: Catalogue, now_ms: int, problems: list[str]) -> list[Sample]:
    key = "station"
    try:
        station = station_named(text(fields.pop(key, "")), site)
        start_ms = parse_stamp(fields.pop(key := "start" if "start" in fields else "time", None), site.zone, now_ms)
        if (key := "end") in fields or not site.samples.interval_s:
            end_ms = parse_stamp(fields.pop(key, None), site.zone, now_ms)
        else:
            end_ms = start_ms + round(site.samples.interval_s * 1000)
        if not 0 < end_ms - start_ms <= LONGEST_MS:
            raise InputError("is not within a week after the start. Correct one of them.")
    except InputError as error:
        raise InputError(f"'{key}' {error}") from error
    stated, samples = unit_of(written := str(fields.pop("unit", "") or "")), []
    if written and not stated:
        raise InputError("'unit' is none that we know. Use ppb, ppbC or ug/m3.")
    for heading, given in fields.items():
        if given is None or not (found := species_and_unit(text(heading), stated, site, catalogue)):
            continue
        name, unit = found
        undetected = bool(re.fullmatch(NOT_DETECTED, str(given)))
        bare, below = re.subn(BELOW, "", given) if isinstance(given, str) else (given, 0)
        bare = re.sub(QUALIFIER, "", bare) if isinstance(bare, str) else bare
        try:
            if (value := 0.0 if undetected else number(bare)) is not None and unit is None:
                raise InputError('has no unit. Add "unit": "ppb", "ppbC" or "ug/m3".')
        except InputError as error:
            problems += [f"'{known.name}' {error}"] if (known := catalogue.find(name)) else []
            continue
        if value is not None and unit and value not in site.quality.missing_codes:
            samples.append(
                Sample(station, start_ms, end_ms, name, unit.ours, value * unit.scale, undetected or bool(below))
            )
    if not samples and not problems:
        raise InputError('it has no species with a unit. Name them like "benzene_ppb".')
    return samples
