"""What a site's data could not give, and which input that would take."""

from collections.abc import Iterator
from datetime import datetime

import pandas as pd

from analytics.flags import Flag
from ingest.config.site import Segment, Site
from ingest.errors import suggest
from ingest.feeds import station_feed
from ingest.fields import FLOW, TRAFFIC, VEHICLE, analyser_of, concentration, quantity_and_unit
from ingest.quantities import BY_MASS, PPB_PER_UNIT, quantity_named
from stream.alerts.faults import latest_of, spells
from stream.checks.faults import STILL_HOLDS_MS, Faults
from stream.checks.phrases import MEND, in_full, instrument_of
from stream.evidence_kinds import CAMERA
from stream.grid.traffic import ASSUMED_SPEED_KMH
from stream.organics.analysis import Organics
from stream.trackers.bundle import Totals
from tunnelwatch.results.cautions import cross_checks, on_offsets

_UNIDENTIFIED_THAT_MATTER = 0.25
_LEFT_OUT_THAT_MATTERS = 0.1  # of the hours
_NITROGEN_OXIDES = {"no", "no2", "nox"}
Fields = set[tuple[str, str]]


def notes_on(site: Site, fields: Fields, totals: Totals, organics: Organics | None, faults: Faults) -> list[str]:
    on_samples = organics.notes if organics else []
    if not fields:
        return on_samples if organics else ["No data has arrived."]
    notes = list(_on_instruments(site, totals, faults))
    notes += [note for name in site.stations for note in _on_station(site, name, fields)]
    notes += [note for name, segment in site.segments.items() for note in _on_segment(site, name, segment, fields)]
    if site.segments:
        notes += _on_weather(site, fields) + _on_fleet(site, fields, totals.fleet)
    else:
        notes.append("No emission factors: they take two stations, joined under a heading such as [segments.whole].")
    notes += [f"'{segment}': {text}" for segment, _, text in cross_checks(site, totals)]
    notes += _on_air_and_speed(totals)
    notes += _on_alerts(site, fields, totals)
    if len(totals.drift):
        changed = ", ".join(sorted(set(totals.drift["class"] + " " + totals.drift["quantity"])))
        notes.append(f"These class factors have drifted: {changed}. See drift.csv, and classes_recent.csv for today's.")
    return [*dict.fromkeys(notes), *on_samples]


def _on_instruments(site: Site, totals: Totals, faults: Faults) -> Iterator[str]:
    """One note for each instrument, and one for each kind of analyser whose offset none of those explains."""
    newest = {instrument_of(spell[0]): latest_of(spell) for spell in spells(faults)}
    told = {analyser for (_, analyser), findings in newest.items() if findings[0].end_ms == STILL_HOLDS_MS}
    for findings in newest.values():
        if (end_ms := findings[0].end_ms) == STILL_HOLDS_MS:
            yield in_full(findings)
        else:
            yield f"Until {datetime.fromtimestamp(end_ms / 1000, site.zone):%Y-%m-%d %H:%M}: {in_full(findings)}"
    if any(each.check != "queues" for each in faults.findings):
        yield MEND
    for segment, quantity, text in on_offsets(site, totals.offsets):
        if analyser_of(quantity) not in told:
            told.add(analyser_of(quantity))
            yield f"'{segment}': {text}"


def _measured(station: str, fields: Fields) -> dict[str, str]:
    """The station's quantities, with the unit of each."""
    found = dict(
        each for feed, field in sorted(fields) if feed == station_feed(station) and (each := concentration(field))
    )
    return dict.fromkeys(_NITROGEN_OXIDES, "ppb") | found if len(_NITROGEN_OXIDES & set(found)) >= 2 else found


def _on_station(site: Site, name: str, fields: Fields) -> Iterator[str]:
    measured = _measured(name, fields)
    if not measured:
        yield f"Station '{name}' has no concentrations: they come from {name}.csv, or the topic {station_feed(name)}."
    elif not set(measured) >= _NITROGEN_OXIDES:
        yield "No NO₂ fraction where a station measures fewer than two of NO, NO₂ and NOx."
    elif "o3" not in measured and site.stations[name].assume_o3_ppb is None:
        yield (
            f"No primary NO, NO₂ or f_no2 from station '{name}': they take its o3_ppb, "
            "or assume_o3_ppb = 0 if it lies deep enough for all ozone to be gone."
        )
    station = site.stations[name]
    for field in (*(each.field for each in station.corrections), *station.uncertainty):
        if measured and (station_feed(name), field) not in fields:
            yield f"The site file adjusts '{field}' at '{name}', which sends no such field: check its name and unit."
    for quantity, unit in measured.items():
        if unit in PPB_PER_UNIT and site.molar_mass(quantity) is None:
            yield f"No factor for '{quantity}': add {quantity} = its molar mass under [molar_mass_g_mol]."


def _on_segment(site: Site, name: str, segment: Segment, fields: Fields) -> Iterator[str]:
    start, end = (set(_measured(station, fields)) - {"o3"} for station in (segment.start, segment.end))
    needs = {
        "area_m2": site.area_m2,
        "position_m of both stations": site.length_m(segment),
        "the flowmeter's velocity_ms": (FLOW, "velocity_ms") in fields,
        "a plate camera or a traffic count": fields & {(VEHICLE, "id"), (TRAFFIC, "count")},
    }
    if lacking := [need for need, met in needs.items() if not met]:
        instead = "" if segment.tracer else " Without air flow, a tracer of known factor can stand in."
        yield f"No transit or pierson factors for '{name}': they take {', '.join(lacking)}.{instead}"
    else:
        if site.vehicle_speed_kmh is None:
            yield f"Where the feeds give no speed, transit assumes {ASSUMED_SPEED_KMH:g} km/h: set vehicle_speed_kmh."
        if site.camera_position_m is None:
            yield "Transit assumes that vehicles are counted halfway along each segment: set camera_position_m."
    if segment.tracer and segment.tracer.pollutant not in start & end:
        yield f"No tracer factors for '{name}': both its stations must measure '{segment.tracer.pollutant}'."
    if segment.tracer and quantity_named(segment.tracer.pollutant).measure is not BY_MASS:
        yield f"No tracer factors for '{name}': '{segment.tracer.pollutant}' has no factor in mg/km. Choose a gas."
    if start and end and start != end:
        yield f"No result in '{name}' for {', '.join(sorted(start ^ end))}: only one of its stations measures that."


def _on_weather(site: Site, fields: Fields) -> list[str]:
    names = {field for _, field in fields}
    converted = [
        found
        for name in names
        if (found := concentration(name)) and (found[1] in PPB_PER_UNIT or site.mass_reference_c is not None)
    ]
    assumed = {
        "temperature_c": f"{site.assume_temperature_c:g} °C",
        "pressure_hpa": f"{site.assume_pressure_hpa:g} hPa",
    }
    if (
        site.molar_volume_l
        or not converted
        or not (site.area_m2 or any(each.tracer for each in site.segments.values()))
    ):
        return []
    return [
        f"Gases are turned into mass at an assumed {value}: send {field}, or set assume_{field}."
        for field, value in assumed.items()
        if field not in names
    ]


def _on_fleet(site: Site, fields: Fields, fleet: pd.DataFrame) -> list[str]:
    classes = [f"count_{name}" for split in site.all_splits.values() for name in split]
    counted = {field for feed, field in fields if feed == TRAFFIC and field.startswith("count_")}
    notes = [
        f"'{field}' counts no class of any split. {suggest(field, classes)}" for field in sorted(counted - set(classes))
    ]
    notes += [
        f"fixed_mg_km of '{label}' is not used for '{quantity}', which has no factor in mg/km. Take it out."
        for split in site.splits.values()
        for label, each in split.items()
        for quantity in each.fixed_mg_km
        if quantity_named(quantity).measure is not BY_MASS
    ]
    unidentified = fleet.loc[
        (fleet["split"] == CAMERA) & (fleet["class"] == "unidentified") & (fleet["hour_of_day"] == "all"), "share"
    ]
    if len(unidentified) and unidentified.iloc[0] > _UNIDENTIFIED_THAT_MATTER:
        mend = (
            "Check how the camera and the registry write plates"
            if site.registry
            else "Name a registry in the site file"
        )
        notes.append(f"{unidentified.iloc[0]:.0%} of vehicles are unidentified, and taken to be like the rest. {mend}.")
    if (VEHICLE, "id") not in fields and not counted & set(classes):
        notes.append(
            "No class factors: they take a plate camera and a registry, or counts by class such as count_hddv."
        )
    return notes


def _on_air_and_speed(totals: Totals) -> Iterator[str]:
    if (totals.summary["flag"] == Flag.WRONG_WAY.label).any():
        yield (
            "The flowmeter says that the air runs towards the entrance, but the air gains its exhaust the other way. "
            "Check its sign: velocity_ms is positive towards higher positions."
        )
    classes = totals.classes[totals.classes["method"] == "transit"]
    if totals.speeds.empty and classes["value"].notna().any():
        yield (
            "No feed gives the traffic's speed in the hours of the class factors, which take it to flow freely. Queues "
            "put the cars' factors too high and the trucks' too low: send speed_kmh from the camera or a counter."
        )
    yield from _on_hours_left_out(totals.classes[totals.classes["split"] == "hddv"], totals.summary)


def _on_hours_left_out(classes: pd.DataFrame, summary: pd.DataFrame) -> Iterator[str]:
    fitted, valued = (each.loc[each["method"] == "transit", "hours"].max() for each in (classes, summary))
    if not fitted and classes["value"].notna().any():
        yield (
            "Class factors are pierson's, from each hour's mix: if there are queues, the cars' are too high and the "
            "trucks' too low. Transit's take a camera that sees nearly every vehicle, and identifies three in four."
        )
    elif 0 < fitted < (1 - _LEFT_OUT_THAT_MATTERS) * valued:
        yield (
            f"Transit's class factors leave out {1 - fitted / valued:.0%} of its hours, in which no feed gave the "
            "traffic's speed, or the camera missed or could not identify too many vehicles."
        )


def _on_alerts(site: Site, fields: Fields, totals: Totals) -> Iterator[str]:
    for limit in site.alerts.limits:
        quantity = quantity_and_unit(limit.field)[0]
        if not any(quantity in _measured(name, fields) for name in limit.stations or site.stations):
            yield f"The limit on {limit.field} cannot raise an alert: none of its stations measures '{quantity}'."
    valued = totals.summary.dropna(subset="mean")
    for rule in site.alerts.thresholds:
        wanted = {name: value for name in ("quantity", "segment", "method") if (value := getattr(rule, name))}
        if not (valued[list(wanted)] == list(wanted.values())).all(axis=1).any():
            yield f"A threshold cannot raise an alert: no hour has a value for {', '.join(wanted.values())}."
    has_factors = valued["quantity"].isin(site.alerts.high_emitters.quantities) & valued["method"].isin(
        ["transit", "pierson"]
    )
    if has_factors.any() and not (totals.fleet["split"] == "hddv").any():
        yield "High-emitter hours are not watched for: that takes the HDDV share, from a camera or count_hddv."
