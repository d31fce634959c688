"""Repeat emitters as a table, and the notes on it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ingest.kinds import Kind
from ingest.quantities import quantity_named
from stream.methods.single_vehicles import in_words
from stream.repeaters import Repeater, Repeaters
from tunnelwatch.results.hourly import utc


def notes_on_repeaters(repeaters: Repeaters | None) -> Iterator[str]:
    if repeaters and repeaters.unjudged:
        yield f"Repeat emitters could not be judged. {repeaters.unjudged}"
    if repeaters and repeaters.listed:
        yield "A listing in repeat_emitters.csv is grounds for inspection, not proof."


def repeaters_table(site: str, repeaters: Repeaters) -> pd.DataFrame:
    """An id that holds a space gets an underscore there, since spaces separate them."""
    rows = pd.DataFrame(list(repeaters.listed), columns=list(Repeater._fields))
    figures = rows[["value", "low", "high", "expected"]].astype("float64")
    columns = {
        "site": pd.Series(site, rows.index, "str"),
        "class": pd.array([in_words(Kind.decode(each)) for each in rows["kind"]], "str"),
        "visits": np.array([*map(len, rows["events"])], np.int64),
        "dirty_visits": rows["dirty_visits"].astype("int64"),
        "first_seen": utc(rows["first_ms"].to_numpy("int64")),
        "last_seen": utc(rows["last_ms"].to_numpy("int64")),
        "quantity": rows["quantity"].astype("str"),
        **dict(figures.items()),
        "unit": pd.array([quantity_named(each).unit for each in rows["quantity"]], "str"),
        "times_mean": figures["value"] / figures["expected"],
        "events": pd.array([" ".join("_".join(each.split()) for each in ids) for ids in rows["events"]], "str"),
    }
    return pd.DataFrame(columns)
