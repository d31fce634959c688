"""Any readable file as a clean table: UTC times, our names for what we know, and the file's own for the rest."""

from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd

from ingest.config.sources import Files
from ingest.fields import DIRECTION, MISSING_WORDS, VEHICLE, is_field, is_status
from ingest.files.columns import Column, Timed
from ingest.files.feed import one_value_a_time, read_alike
from ingest.files.naming import named, statuses, values_of
from ingest.files.remarks import Remarks, SettingNeededError
from ingest.files.values.numbers import Numbers
from ingest.privacy import without_plate
from ingest.vocabulary.headings import Meaning, is_about_plates

_AN_IDENTIFIER = r"0\d+|\d{16,}|\d+[eE]\d{3,}"  # digits that a number would not keep


def clean_table(
    path: Path, layout: Files, zone: ZoneInfo | None, remarks: Remarks, *, keep_plates: bool
) -> pd.DataFrame:
    """`time_ms` first, in order of time."""
    parts = [_cleaned(each, keep_plates) for each in read_alike([path], layout, zone, remarks, private=False)]
    return pd.concat(parts, ignore_index=True).sort_values("time_ms", kind="stable", ignore_index=True)


def _cleaned(found: Timed, keep_plates: bool) -> pd.DataFrame:
    table, numbers = found.table, Numbers(found.table)
    names = named(table, [each.heading for each in found.columns], None, long=not found.is_wide)
    for question in names.questions:
        table.remark(question.as_remark())
    columns: dict[str, list[tuple[Timed, Column, pd.DataFrame]]] = {}
    taken = {"time", "time_ms", *(each.field for each in names.fields.values())}
    for place, column in enumerate(found.columns):
        meaning, own = names.fields.get(place), column.heading.text or f"column {place + 1}"
        name = str(meaning.field) if meaning else f"{own} (as given)" if own in taken else own
        values = _values(found, numbers, column, meaning)
        frame = pd.DataFrame({"time_ms": column.time_ms, "value": values}, column.text.index)
        columns.setdefault(name, []).append((found, column, frame))
    if not found.is_wide:
        series = {name: one_value_a_time(parts) for name, parts in columns.items()}
        return pd.DataFrame(series).rename_axis("time_ms").reset_index()
    rows = pd.DataFrame(
        {"time_ms": found.time_ms, **{name: parts[0][2]["value"] for name, parts in columns.items()}}, table.cells.index
    )
    about_plates = [name for name in map(str, rows.columns) if is_about_plates(name) and rows[name].dtype != float]
    if not about_plates:
        table.remark(
            "some rows have the time of an earlier one. To keep one series, set where",
            rows.index[rows["time_ms"].duplicated()],
        )
    elif not keep_plates:
        table.remark("plates were left out. To keep them, add --keep-plates")
        for plates in [rows.pop(name).fillna("") for name in about_plates]:
            for name in rows.select_dtypes("str"):
                rows[name] = pd.array(list(map(without_plate, rows[name].fillna(""), plates)), "str")
    return rows


def _values(found: Timed, numbers: Numbers, column: Column, meaning: Meaning | None) -> object:
    field = meaning.field if meaning and meaning.field != DIRECTION else None  # a direction may be words or degrees
    if meaning and field and not is_status(field) and (meaning.conversion or not is_field(VEHICLE, field)):
        return values_of(numbers, column.heading, column.text, meaning)
    text = statuses(found.table, column.text) if field and is_status(field) else column.text
    if (
        not field
        and not found.table.private
        and not text.str.fullmatch(_AN_IDENTIFIER).any()
        and text.str.contains(r"\d").any()
    ):
        try:
            return numbers.of(column.heading, text, lenient=False)
        except SettingNeededError as error:
            if error.key == "decimal":
                raise
    return text.mask(text.str.lower().isin(MISSING_WORDS))
