"""What the checks against another analyser and against gases of known value have in common."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from analytics.arrays import Floats
from ingest.config.instruments import Feed, StatedUncertainty
from ingest.config.site import Site
from ingest.feeds import station_feed
from ingest.fields import STATION_PREFIX
from ingest.quantities import quantity_named
from stream.checks.findings import Finding, Source
from stream.grid.screening import corrected, grid_units_per_unit

LEAST_GAIN_ERROR = 0.001
_UNITS_IN_FILES = {"ugm3": "ug/m3", "mgm3": "mg/m3", "cm3": "1/cm3"}


class Fault(NamedTuple):
    """A finding whose effects are not known yet. Its verdict is `small` if it is beyond doubt."""

    finding: Finding
    mean: float = 0.0  # the gain less 1, or the offset
    typical: float = 0.0  # the same in a single hour, which is more if it changes

    @property
    def station(self) -> str:
        return self.finding.feed.removeprefix(STATION_PREFIX)


def unknown_gain(station: str, field: str, source: Source, period_ms: tuple[int, int], remark: str) -> Finding:
    """The finding with no value, from which the analyser's others are made."""
    return Finding(
        feed=station_feed(station),
        field=field,
        check="gain",
        value=np.nan,
        low=np.nan,
        high=np.nan,
        unit="",
        verdict="unknown",
        source=source,
        start_ms=period_ms[0],
        end_ms=period_ms[1],
        remark=remark,
    )


def least_offset(site: Site, field: str) -> float:
    """A smaller offset is lost in the rounding of the readings."""
    return 0.1 * quantity_named(field.rpartition("_")[0]).least_noise / grid_units_per_unit(site, field)


def unit_of(field: str) -> str:
    unit = field.rpartition("_")[2]
    return _UNITS_IN_FILES.get(unit, unit)


def moment(time_ms: float) -> datetime | None:
    """A time for the site file, in whole seconds; None for an open end."""
    return datetime.fromtimestamp(time_ms // 1000, UTC) if np.isfinite(time_ms) else None


def rounded(value: float, digits: int = 6) -> float:
    return float(f"{value:.{digits}g}")


def doubt_of(share: float, absolute: float) -> StatedUncertainty:
    return StatedUncertainty(rounded(min(100 * share, 100), 2), rounded(absolute, 2))


def mended(site: Site, faults: Iterable[Fault], station: str, field: str, time_ms: Floats, value: Floats) -> Floats:
    """The readings after the corrections that these faults ask for."""
    own = tuple(correction for each in faults if each.station == station for correction in each.finding.corrections)
    return corrected(Feed(corrections=own), site.zone, field, time_ms.astype(np.int64), value)[1]
