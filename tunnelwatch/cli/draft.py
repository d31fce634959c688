"""Drafting a site file from a folder of files: what can be seen is filled in, and the rest is asked."""

import json
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from zoneinfo import ZoneInfo

from ingest.config.sources import Files
from ingest.errors import InputError
from ingest.fields import (
    FLOW,
    REGISTRY,
    SAMPLES,
    STATION_PREFIX,
    TRAFFIC,
    VEHICLE,
    concentration,
    settings_key,
    total_of,
)
from ingest.files.campaign import is_table
from ingest.files.feed import read_alike
from ingest.files.naming import named
from ingest.files.remarks import Remarks, SettingNeededError
from ingest.files.tables.table import read_tables
from ingest.vocabulary.headings import POLLUTANTS, meaning_of, name_and_unit, role_of
from ingest.vocabulary.species import built_in
from ingest.vocabulary.spelling import folded

TO_DO = "TO DO"
_FILES_SAMPLED, _FOLDERS_DEEP, _SPECIES_OF_A_SAMPLE = 12, 3, 6
_ALONG_THE_TUBE = {
    "inlet": "inlet|entry|entrance|upstream|入口|进口",
    "middle": "mid|middle|中段|中部|中间",
    "outlet": "outlet|exit|downstream|出口",
}


@dataclass
class Group:
    """Files whose names differ only by a date, or a number of four digits or more."""

    pattern: str
    paths: list[Path] = field(default_factory=list)
    feeds: list[str] = field(default_factory=list)
    holds: list[str] = field(default_factory=list)
    questions: list[SettingNeededError] = field(default_factory=list)
    problem: str = ""
    is_local: bool = False


def inspect(folder: Path) -> list[Group]:
    by_pattern: dict[str, list[Path]] = {}
    for path in sorted(_tables_in(folder)):
        name = path.relative_to(folder).as_posix()
        pattern = re.sub(r"\d[\d_T:-]{2,}\d", "*", re.sub(r"([\[*?])", r"[\1]", name))
        by_pattern.setdefault(pattern, []).append(path)
    groups = [
        Group(pattern if len(paths) > 1 else paths[0].relative_to(folder).as_posix(), paths)
        for pattern, paths in by_pattern.items()
    ]
    for group in groups:
        _look_into(group)
    return groups


def site_file(folder: Path, groups: list[Group], timezone: str | None) -> str:
    lines = ["# Drafted from the files beside it. Positions are metres from the entrance.", ""]
    lines.append(f"id = {_quoted(_name(folder.resolve().name) or 'my-tunnel')}")
    if timezone or not any(each.is_local for each in groups):
        lines.append(f"timezone = {_quoted(timezone or 'UTC')}   # for stamps with no offset, and for hours of the day")
    else:
        lines.append(f'timezone = ""   # {TO_DO}: the zone of the stamps, such as "Asia/Shanghai"')
    registries = [each for each in groups if REGISTRY in each.feeds]
    lines += [f"{'# ' * bool(place)}registry = {_quoted(each.pattern)}" for place, each in enumerate(registries)]
    lines += [f"# area_m2 = 54.0   # {TO_DO} for factors per km: the cross-section at the flowmeter"]
    lines += ["# vehicle_speed_kmh = 50", "# camera_position_m = 0"]
    lines += ["# mass_reference_c = 20   # only if gases in µg/m³ are normalised to this temperature"]
    stations: dict[str, list[Group]] = {}
    for group in (each for each in groups if STATION_PREFIX in each.feeds):
        stations.setdefault(_station_name(group), []).append(group)
    order = sorted(stations, key=lambda name: [*_ALONG_THE_TUBE, name].index(name))
    for name in order or ["inlet"]:
        lines += ["", f"[stations.{_key(name)}]", f"# position_m = 0   # {TO_DO} for factors per km"]
        lines += [line for group in stations.get(name, []) for line in _files(f"stations.{_key(name)}", group)]
    for feed in (FLOW, TRAFFIC, VEHICLE, SAMPLES):
        lines += [line for group in groups if feed in group.feeds for line in _files(settings_key(feed), group)]
    if registries and registries[0].questions:
        lines += ["", "[registry_file]", *_asked(registries[0])]
    lines += _segment(order)
    for group in (each for each in groups if not each.feeds):
        why = group.problem or "none of its columns is a field that we know"
        lines += ["", f"# {TO_DO} if it is needed: {group.pattern}: {why}"]
        lines += ["# [[stations.NAME.files]]", f"# path = {_quoted(group.pattern)}", *_asked(group)]
        lines.append(
            '# fields = { no2_ppb = "its heading" }' + f"   # it has: {', '.join(group.holds)}" * bool(group.holds)
        )
    return "\n".join(lines) + "\n"


def _tables_in(folder: Path) -> Iterator[Path]:
    for place, folders, names in os.walk(folder):
        is_output = {"hourly.csv", "summary.csv"} <= set(names) or Path(place).name == "truth"
        deep = len(Path(place).relative_to(folder).parts) >= _FOLDERS_DEEP
        folders[:] = [] if deep else [each for each in folders if not each.startswith(".") and "env" not in each]
        yield from () if is_output else (path for name in names if is_table(path := Path(place, name)))


def _look_into(group: Group) -> None:
    sample, remarks = group.paths[:: max(len(group.paths) // _FILES_SAMPLED, 1)], Remarks()
    try:
        table = read_tables(sample[0], Files(), remarks)[0]
        headings, long, timed = table.headings, False, any(role_of(each.text) == "time" for each in table.headings)
        meant = {meaning.quantity for each in headings if (meaning := meaning_of(each.text))}
        if {"plate", "fuel"} <= meant and not timed:
            group.feeds, group.questions = [REGISTRY], named(table, headings, REGISTRY).questions
            return
        try:
            found = read_alike(sample, Files(), ZoneInfo("UTC"), remarks, private=False)[0]
            headings, long = [each.heading for each in found.columns], not found.is_wide
            group.is_local = found.is_local and not found.table.layout.timezone
        except SettingNeededError as question:
            group.questions, group.is_local = [question], True
    except SettingNeededError as question:
        group.questions, group.problem = [question], "it cannot be read yet"
        return
    except InputError as error:
        group.problem = str(error).rpartition(f"{sample[0].name}")[2].lstrip(":, ")
        return
    if sum(bool(built_in().find(name_and_unit(each.text)[0])) for each in headings) >= _SPECIES_OF_A_SAMPLE:
        group.feeds = [SAMPLES]
        return
    kinds = {VEHICLE: "plate", STATION_PREFIX: "", FLOW: "velocity", TRAFFIC: "count"}
    for feed, quantity in kinds.items():
        names = named(table, headings, feed, long=long)
        quantities = {total_of(each.quantity) for each in names.fields.values()}
        has_gases = any(concentration(each.field or "") for each in names.fields.values()) or set(POLLUTANTS) & {
            meaning.quantity for each in headings if (meaning := meaning_of(each.text))
        }
        # An analyser's file may have the wind outdoors, which is not the air in the tube.
        is_its = (quantity in quantities or (feed == FLOW and names.questions)) if quantity else has_gases
        if is_its and (not group.feeds or ((feed != FLOW or quantity in meant) and VEHICLE not in group.feeds)):
            group.feeds.append(feed)
            group.holds += [str(each.field) for each in names.fields.values()]
            group.questions += names.questions
    if not group.feeds and not table.private and not group.questions:
        group.holds = [each.text for each in headings][:60]


def _station_name(group: Group) -> str:
    text = folded(group.pattern)
    known = next(
        (name for name, words in _ALONG_THE_TUBE.items() if re.search(f"(?<![a-z])(?:{words})(?![a-z])", text)), None
    )
    return known or _name(re.sub(r"[*]|\.\w+(\.gz)?$", "", text)) or "station"


def _segment(stations: list[str]) -> list[str]:
    if {"inlet", "outlet"} <= set(stations):
        return ["", "[segments.whole]", 'from = "inlet"', 'to = "outlet"']
    start, end = [*stations, "outlet", "outlet"][:2]
    ask = f"# {TO_DO} for factors: the upstream station, and the downstream one"
    return ["", ask, "# [segments.whole]", f"# from = {_quoted(start)}", f"# to = {_quoted(end)}"]


def _files(key: str, group: Group) -> list[str]:
    holds = f"   # {', '.join(group.holds)}" * bool(group.holds)
    return ["", f"[[{key}.files]]", f"path = {_quoted(group.pattern)}{holds}", *_asked(group)]


def _asked(group: Group) -> Iterator[str]:
    for each in group.questions:
        others = "".join(f"; or {choice}" for choice in each.choices[1:])
        yield f"# {each.key} = {each.choices[0]}   # {TO_DO}: {' '.join(each.reason.split()).rstrip('.:')}{others}"


def _name(text: str) -> str:
    return re.sub(r"[\W_]+", "-", text).strip("-").lower()


def _key(name: str) -> str:
    return name if name.isascii() else _quoted(name)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
