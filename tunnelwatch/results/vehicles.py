"""The estimates of single vehicles, as the result files, the API, InfluxDB and MQTT give them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from analytics.flags import FLAG_LABELS
from ingest.kinds import Kind
from ingest.quantities import PER_FUEL, quantity_named
from stream.methods.single_vehicles import in_words
from stream.record import Record
from tunnelwatch.results.cells import rows
from tunnelwatch.results.files import significant
from tunnelwatch.results.hourly import utc


def vehicle_pieces(record: Record) -> list[Callable[[], pd.DataFrame]]:
    """What makes each piece of `vehicle_emissions`. A year has millions of rows."""

    def piece(read: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        return vehicle_table(record.site.id, read())

    return [partial(piece, each) for each in record.runs.estimates()]


def vehicle_rows(site: str, estimates: pd.DataFrame) -> list[dict[str, Any]]:
    """The file's rows without `site`, with `time_ms` for `time`, and None for what is missing."""
    table = vehicle_table(site, estimates).drop(columns="site")
    time_ms = table.pop("time").to_numpy("datetime64[ms]").astype(np.int64)
    numbers = {str(name): significant(each.to_numpy(), 6) for name, each in table.select_dtypes("float64").items()}
    return rows(table.assign(time_ms=time_ms, **numbers)[["time_ms", *table.columns]])


def vehicle_table(site: str, estimates: pd.DataFrame) -> pd.DataFrame:
    """The rows of `vehicle_emissions.csv`, from those of `Singles.estimates`."""
    # A file and the store put vehicles with one stamp in different orders.
    estimates = estimates.sort_values(["time_ms", "id", "lane", "quantity"], ignore_index=True)
    names, kinds = estimates["quantity"], estimates["kind"]
    quantities = {name: quantity_named(name) for name in names.unique()}
    by_fuel = {name: quantity_named(name + PER_FUEL) for name, each in quantities.items() if each.has_per_fuel}
    scale = names.map({name: each.measure.per_fuel_scale for name, each in by_fuel.items()}).astype("float64")
    per_fuel = scale / estimates["fuel"].where(estimates["fuel"] > 0)
    columns = {
        "time": utc(estimates["time_ms"].to_numpy()),
        "site": site,
        **{name: estimates[name] for name in ("segment", "id", "lane")},
        "class": kinds.map({each: in_words(Kind.decode(each)) for each in kinds.unique()}),
        **{name: estimates[name] for name in ("quantity", "value", "low", "high")},
        "unit": names.map({name: each.unit for name, each in quantities.items()}),
        "flag": np.array(FLAG_LABELS, object)[estimates["flag"].to_numpy()],
        "per_fuel": per_fuel * estimates["value"],
        "per_fuel_low": per_fuel * estimates["low"],
        "per_fuel_high": per_fuel * estimates["high"],
        "per_fuel_unit": names.map({name: each.unit for name, each in by_fuel.items()}).where(per_fuel.notna()),
        "chance": estimates["chance"],
    }
    return pd.DataFrame(columns).astype(dict.fromkeys(("site", "class", "unit", "flag", "per_fuel_unit"), "str"))
