"""Which of a table's columns are which of our fields, and their values in our units."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from analytics.arrays import Floats
from ingest.errors import InputError
from ingest.feeds import meaning_in, needs_unit, suits
from ingest.fields import DIRECTION, REGISTRY, VEHICLE, is_status
from ingest.files.remarks import SettingNeededError
from ingest.files.tables.header import Heading
from ingest.files.tables.table import Table, place_of
from ingest.files.values.numbers import Numbers
from ingest.values.cells import is_usually_whole
from ingest.values.codes import LOGGER_CODES, changes_values, converted
from ingest.values.statuses import status_word
from ingest.vocabulary.headings import Meaning, meaning_of, name_and_unit, odd_unit
from ingest.vocabulary.spelling import same_word
from ingest.vocabulary.units import Unit, into, unit_of

_EXAMPLE_UNITS = {
    "temperature": ("C", "K"),
    "pressure": ("hPa", "kPa"),
    "velocity": ("m/s",),
    **dict.fromkeys(("speed", "speed_reverse"), ("km/h", "mph")),
    "pn": ("1/cm3",),
    "gross_weight": ("kg", "t"),
    "co": ("ppm", "mg/m3", "ppb"),
    "co2": ("ppm", "mg/m3", "%"),
    **dict.fromkeys(("pm1", "pm25", "pm10", "bc"), ("ug/m3", "mg/m3")),
}


@dataclass
class Names:
    """Columns go by their places among the headings that were given."""

    fields: dict[int, Meaning] = field(default_factory=dict)
    questions: list[SettingNeededError] = field(default_factory=list)  # about columns that would be fields


def named(table: Table, headings: Sequence[Heading], feed: str | None, *, long: bool = False) -> Names:
    """With no feed, any field will do. A reading feed that lists its `fields` gets those alone, and its statuses."""
    layout, names = table.layout, Names()
    aliases = {same_word(theirs): ours for theirs, ours in table.format.names.items()}
    texts = [each.text for each in headings]
    meant = [aliases.get(same_word(each), each) for each in texts]
    stated = {_place(name, texts, meant, table, "units", long): unit_of(unit) for name, unit in layout.units.items()}
    given = layout.fields | ({"status": layout.status} if layout.status and not long else {})
    for ours, theirs in sorted(given.items(), key=lambda each: each[0] == DIRECTION):  # it may share the lane's column
        if (place := _place(theirs, texts, meant, table, f"fields.{ours}", long)) is not None:
            unit = stated.get(place) or name_and_unit(texts[place])[1] or headings[place].unit
            if (
                not unit
                and (odd := headings[place].odd_unit or odd_unit(texts[place]))
                and unit_of(ours.rpartition("_")[2])
            ):
                problem = table.about_header(
                    f"'{texts[place]}' is in '{odd}', a unit that we do not know. Convert it, or say what it is:"
                )
                raise SettingNeededError(problem, f'units."{texts[place]}"', f'"{ours.rpartition("_")[2]}"')
            names.fields[place] = _as_told(table, ours, texts[place], unit or _usual_unit(table, meant[place]))
    listed = bool(layout.fields) and feed not in (VEHICLE, REGISTRY, None)
    found: dict[int, Meaning] = {}
    for place, text in enumerate(meant):
        own = name_and_unit(text)[1]
        unit = (
            stated.get(place)
            or own
            or headings[place].unit
            or (None if headings[place].odd_unit else _usual_unit(table, text))
        )
        meaning = meaning_in(feed, text, unit, overrules=place in stated)
        wanted = meaning and (not listed or is_status(meaning.field or ""))
        if meaning and wanted and place not in names.fields and (not feed or suits(meaning, feed)):
            found[place] = meaning
    told = {each.field for each in names.fields.values()}
    for place, meaning in found.items():
        twins = [texts[other] for other, each in found.items() if each.field == meaning.field]
        if meaning.field is None:
            if not any(
                each.field and each.quantity == meaning.quantity for each in (*found.values(), *names.fields.values())
            ):
                units = _EXAMPLE_UNITS.get(meaning.quantity, ("ppb", "ppm", "ug/m3"))
                problem = table.about_header(f"'{texts[place]}' has no unit that we know.")
                names.questions.append(
                    SettingNeededError(
                        problem,
                        f'units."{texts[place]}"',
                        *(f'"{each}"' for each in units),
                        optional=not needs_unit(meaning),
                    )
                )
        elif meaning.field in told:
            continue
        elif len(twins) == 1 or (texts[place].lower() == meaning.field and not any(" (2)" in each for each in twins)):
            names.fields[place] = meaning
        elif place == min(
            other for other, each in found.items() if each.field == meaning.field
        ) and meaning.field not in map(str.lower, twins[1:]):
            problem = table.about_header(f"several columns could be {meaning.field}.")
            names.questions.append(
                SettingNeededError(problem, f"fields.{meaning.field}", *(f'"{each}"' for each in twins))
            )
    return names


def values_of(
    numbers: Numbers,
    heading: Heading,
    text: "pd.Series[str]",
    meaning: Meaning,
    codes: Collection[float] | None = None,
    site_codes: tuple[float, ...] = (),
) -> Floats:
    """The column in our unit. `codes` are as for `Numbers.of`; `site_codes` stay as they are, to be flagged."""
    unit = meaning.conversion
    whole = is_usually_whole(str(meaning.field)) and not changes_values(unit)
    values = numbers.of(heading, text, whole=whole, codes=codes)
    if unit is None or not changes_values(unit):
        return values
    ours = np.round(values * unit.scale + unit.offset, 12)
    if codes is not None:  # the codes that are left have yet to be judged
        for code in LOGGER_CODES.intersection(values[np.isin(values, list(LOGGER_CODES))].tolist()):
            ours[values == code] = converted(code, unit)
    return np.where(np.isin(values, site_codes), values, ours)


def statuses(table: Table, text: "pd.Series[str]") -> "pd.Series[str]":
    return text.map({each: status_word(each, table.layout.ok_status) for each in text.unique()})


def _place(name: str, texts: list[str], meant: list[str], table: Table, setting: str, long: bool) -> int | None:
    for candidates in (meant, texts):
        try:
            return place_of(name, candidates, table, setting)
        except InputError as error:
            missing = error
    if not long:
        raise missing
    table.remark(f"no row is of '{name}', which the setting '{setting}' names")
    return None


def _usual_unit(table: Table, text: str) -> Unit | None:
    meaning = meaning_of(text)
    return unit_of(table.format.units.get(meaning.quantity, "")) if meaning else None


def _as_told(table: Table, ours: str, theirs: str, unit: Unit | None) -> Meaning:
    conversion = unit and into(unit, ours)
    if unit and not conversion and unit_of(ours.rpartition("_")[2]):
        raise InputError(
            table.about_header(f"'{theirs}' is in {unit.ours}, so it cannot be {ours}. Name the field by that unit.")
        )
    return Meaning(ours.rpartition("_")[0], ours, conversion)
