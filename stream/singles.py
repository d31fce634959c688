"""What an hour tells of single vehicles."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

from stream.alerts.alert import Suspect

ESTIMATE_COLUMNS = {
    "time_ms": "int64",  # at the camera
    "id": "str",
    "lane": "str",
    "kind": "str",  # as `Kind.encode` writes it
    "is_truck": "bool",  # an identified heavy diesel
    "segment": "str",
    "quantity": "str",
    "value": "float64",  # in the quantity's unit, with its 95 % interval
    "low": "float64",
    "high": "float64",
    "flag": "uint8",
    "fuel": "float64",  # what it burnt, in mg/km; NaN without CO2
    "multiple": "float64",  # by which the traffic's speed raises emissions over those at the reference speed
    "chance": "float64",  # that it made a step that ordinary vehicles cannot have made
    "if_source": "float64",  # its emission if it did; with no such step, `value`
    "error": "float64",  # the standard error of that
    "gauge": "float64",  # the fuel, or else CO, of the average vehicle just before it: a queue raises it
}


@dataclass(frozen=True)
class Sighting:
    """A step at the outlet, judged by the readings up to `known_ms` alone. One step is judged early and again late."""

    segment: str
    quantity: str
    passed_ms: int  # at the outlet
    camera_ms: int  # when its source would have passed the camera
    known_ms: int
    value: float  # the emission of its source, in the quantity's unit
    error: float  # a standard error
    sigmas: float  # by which it stands out from ordinary traffic
    multiple: float  # as in `ESTIMATE_COLUMNS`, as is the next
    fuel: float | None
    suspects: tuple[Suspect, ...]
    unseen: float  # the chance that its source was a vehicle that the camera missed
    gauge: float | None = None  # as in `ESTIMATE_COLUMNS`, where no feed gave the traffic's speed


def no_estimates() -> pd.DataFrame:
    return _NO_ESTIMATES


_NO_ESTIMATES = pd.DataFrame(columns=list(ESTIMATE_COLUMNS)).astype(ESTIMATE_COLUMNS)


@dataclass(frozen=True)
class Singles:
    """Each estimate belongs to the hour of its `time_ms`, and each sighting to the hour under which it stands."""

    estimates: pd.DataFrame = field(default_factory=no_estimates)  # of large and unidentified vehicles, by time
    sightings: dict[int, tuple[Sighting, ...]] = field(default_factory=dict)
    looks_ms: tuple[int, ...] = ()  # of the last 60 minutes, only this is worked out: when their steps are judged

    @classmethod
    def joined(cls, parts: Iterable["Singles"]) -> "Singles":
        """Of parts that share no hour."""
        parts = list(parts)
        tables = [each.estimates for each in parts if len(each.estimates)] or [no_estimates()]
        estimates = pd.concat(tables).sort_values("time_ms", kind="stable", ignore_index=True)
        return cls(estimates, dict(sorted(pair for each in parts for pair in each.sightings.items())))
