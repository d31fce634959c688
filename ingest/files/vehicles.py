"""The columns that describe vehicles, in a camera's table or a registry, in our words."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from ingest.config.vehicles import Words
from ingest.errors import InputError
from ingest.fields import DIRECTION, FORWARD, GROSS_WEIGHT, REGISTRY, REVERSE
from ingest.files.directions import rows_by_direction
from ingest.files.naming import named, values_of
from ingest.files.tables.header import Heading
from ingest.files.tables.table import Table
from ingest.files.values.numbers import Numbers
from ingest.kinds import Kind
from ingest.values.cells import WHOLE_WITH_DECIMALS
from ingest.values.codes import codes_of_a_vehicle
from ingest.vocabulary.headings import meaning_of


def vehicle_columns(
    table: Table, headings: Sequence[Heading], texts: Sequence["pd.Series[str]"], feed: str, words: Words
) -> pd.DataFrame:
    """By line. Those of `Kind` are categories, of which "" is unknown."""
    names, rows = named(table, headings, feed), pd.DataFrame(index=table.cells.index)
    found = {meaning.field: place for place, meaning in names.fields.items()}
    if DIRECTION in found and _is_also_lane(table, headings[found[DIRECTION]]):
        found.setdefault("lane", found[DIRECTION])
    for question in names.questions:
        if question.key.startswith("units") and (feed != REGISTRY or {"weight_class", "category"} & set(found)):
            table.remark(question.as_remark())
        else:
            raise question
    for field, place in found.items():
        if field in ("speed_kmh", GROSS_WEIGHT):
            codes = None if feed == REGISTRY else codes_of_a_vehicle(field, names.fields[place].conversion)
            rows[field] = values_of(Numbers(table), headings[place], texts[place], names.fields[place], codes)
        elif field == DIRECTION:
            rows[field] = _directions(table, headings[place].text, texts[place], words)
        elif field not in Kind._fields:
            rows[field] = (
                texts[place] if field == "plate" else texts[place].str.replace(WHOLE_WITH_DECIMALS, r"\1", regex=True)
            )
    by_weight = _by_weight(table, rows.pop(GROSS_WEIGHT), words) if GROSS_WEIGHT in rows else None
    for column in (each for each in Kind._fields if each in found):
        excused = (
            np.zeros(len(rows), bool) if by_weight is None or column != "weight_class" else (by_weight != "").to_numpy()
        )
        rows[column] = _in_our_words(
            table, headings[found[column]], texts[found[column]], partial(words.ours, column), excused
        )
    classes = [rows["weight_class"].astype("str")] if "weight_class" in rows else []
    if feed == REGISTRY and "category" in found and not classes:
        # A type such as 重型半挂牵引车 outranks the weight, which for a tractor unit is without its trailer.
        heading, excused = headings[found["category"]], np.full(len(rows), by_weight is not None)
        by_type = _in_our_words(table, heading, texts[found["category"]], partial(words.ours, "weight_class"), excused)
        table.remark(f"weight classes were taken from '{heading.text}'")
        classes.append(pd.Series(by_type, rows.index).astype("str"))
    if classes := classes + ([] if by_weight is None else [by_weight]):
        rows["weight_class"] = classes[0].mask(classes[0] == "", classes[-1]).astype("category")
    if feed != REGISTRY and (unread := [each.text for place, each in enumerate(headings) if place not in names.fields]):
        table.remark(f"these columns were not read: {', '.join(unread)}")
    return rows


def _is_also_lane(table: Table, heading: Heading) -> bool:
    """Whether the direction is told by the lane's column."""
    meaning, told = meaning_of(heading.text), table.layout.fields
    return told["lane"] == told.get(DIRECTION) if "lane" in told else bool(meaning and meaning.field == "lane")


def _directions(table: Table, heading: str, text: "pd.Series[str]", words: Words) -> "pd.Categorical[str]":
    rows = rows_by_direction(table, heading, text, words)
    return pd.Categorical([FORWARD, REVERSE]).take(rows[REVERSE].astype(int) if rows else np.zeros(len(text), int))


def _by_weight(table: Table, kg: "pd.Series[float]", words: Words) -> "pd.Series[str]":
    table.remark(
        f"by gross weight, vehicles are light up to {words.light_up_to_kg:,g} kg and heavy from "
        f"{words.heavy_from_kg:,g} kg. [words] in the site file can change that"
    )
    codes, weights = pd.factorize(kg.fillna(0))
    return pd.Series(pd.array([*map(words.of_weight, weights)], "str").take(codes), kg.index)


def _in_our_words(
    table: Table, heading: Heading, text: "pd.Series[str]", ours: Callable[[str], str], excused: np.ndarray
) -> "pd.Categorical[str]":
    codes, theirs = pd.factorize(text)
    translated = []
    for code, word in enumerate(theirs):
        try:
            translated.append(ours(word))
        except InputError as error:
            if (rows := (codes == code) & ~excused).any() and not table.layout.skip_bad:
                raise InputError(table.cell_error(text, rows, heading.text, str(error))) from None
            table.remark(f"words in '{heading.text}' that we do not know were left empty", text.index[rows])
            translated.append("")
    return pd.Categorical(translated).take(codes)
