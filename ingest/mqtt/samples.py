"""A row of the samples topic: a station, a start, an end, and a value for each species."""

from collections import Counter

from ingest.config.site import Site
from ingest.errors import InputError
from ingest.mqtt.keys import may_name_zone
from ingest.mqtt.rows import Fields, number, text
from ingest.mqtt.times import stamp_ms
from ingest.records import Sample
from ingest.samples import LONGEST_MS, sample_codes, species_and_unit, station_named, without_lab_marks
from ingest.vocabulary.headings import name_and_unit, role_of
from ingest.vocabulary.species import Catalogue
from ingest.vocabulary.units import unit_of

_ROLES = ("station", "time", "start", "end", "unit")


def samples_of(
    row: Fields, site: Site, catalogue: Catalogue, now_ms: int, problems: list[str], unused: set[str]
) -> list[Sample]:
    """The row's samples. Keys that hold no species with a unit are added to `unused`."""
    fields, key = _by_role(row), "station"
    try:
        station = station_named(text(fields.pop(key, "")), site)
        start_ms = stamp_ms(
            fields.pop(key := "start" if "start" in fields else "time", None), site.zone, now_ms, date_will_do=True
        )
        if (key := "end") in fields or not site.samples.interval_s:
            end_ms = stamp_ms(fields.pop(key, None), site.zone, now_ms, date_will_do=True)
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
        if given is None:
            continue
        if not (found := species_and_unit(text(heading), stated, site, catalogue)):
            unused.add(heading)
            continue
        name, unit = found
        bare, below = without_lab_marks(given) if isinstance(given, str) else (given, False)
        try:
            if (value := number(bare, unit=name_and_unit(heading)[1] or stated)) is not None and unit is None:
                raise InputError('has no unit. Add "unit": "ppb", "ppbC" or "ug/m3".')
        except InputError as error:
            if known := catalogue.find(name):
                problems.append(f"'{known.name}' {error}")
            else:
                unused.add(heading)
            continue
        if value is not None and unit and value not in sample_codes(site):
            samples.append(Sample(station, start_ms, end_ms, name, unit.ours, value * unit.scale, below))
    if not samples and not problems:
        raise InputError('it has no species with a unit. Name them like "benzene_ppb".')
    return samples


def _by_role(row: Fields) -> Fields:
    """The row with keys such as "Site" and "End time" under our names, where only one key can be meant."""
    roles = {key: role_of(key) for key in row if not may_name_zone(key)}
    counts = Counter(roles.values())
    ours = {key: role for key, role in roles.items() if role in _ROLES and counts[role] == 1}
    return {ours.get(key) or key: value for key, value in row.items()}
