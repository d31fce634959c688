"""A segment's air, and the results that its two stations allow."""

from dataclasses import dataclass

import numpy as np

from analytics.arrays import Bools, Floats
from analytics.hourly.segment import Columns, Flow, Levels
from ingest.config.site import Site
from ingest.quantities import APPARENT_NO2
from stream.grid.air import Air
from stream.grid.traffic import Traffic
from stream.methods.outcome import Ratio, ratios_of
from stream.windows import Windows


@dataclass(frozen=True)
class SegmentAir:
    name: str
    ends: tuple[str, str]  # in the order in which the air passes them
    length_m: float | None
    pollutants: list[str]
    quantities: list[str]  # the rows of `levels`: the pollutants, and what only a ratio needs
    ratios: dict[str, Ratio]
    levels: Levels
    flow: Flow
    silent: Bools  # by quantity and window: whether a station sent nothing
    gain_doubt: Floats  # by quantity and window: the share of an increment that the corrections leave uncertain
    factor_doubt: Floats  # by window: the same for the air flow and the count

    def columns(self, wanted: list[Ratio]) -> Columns:
        """A factor is a ratio with nothing under it."""
        over = [self.quantities.index(each.over) for each in wanted]
        under = [self.quantities.index(each.under) if each.under else -1 for each in wanted]
        return Columns(np.array(over, np.int64), np.array(under, np.int64))

    def relative_doubt(self, columns: Columns) -> Floats:
        """By column and window, the share of the result that the corrections of gains leave uncertain."""
        below = np.where((columns.under < 0)[:, None], self.factor_doubt, self.gain_doubt[columns.under])
        return np.hypot(self.gain_doubt[columns.over], below)


def segments_of(
    site: Site, air: Air, traffic: Traffic, windows: Windows, *, backwards: bool = False
) -> list[SegmentAir]:
    """Those whose stations have a pollutant in common. For air that runs `backwards`, the stations change roles."""
    velocity, count, sign = air.velocity_m_s, traffic.per_minute, -1 if backwards else 1
    flow, found = Flow(sign * velocity.value, velocity.flag, air.not_towards(sign), count.value, count.flag), []
    for name, segment in site.segments.items():
        if pollutants := air.pollutants(
            *(ends := (segment.end, segment.start) if backwards else (segment.start, segment.end))
        ):
            ratios = ratios_of(pollutants)
            quantities = [*pollutants, *([APPARENT_NO2] if "f_no2" in ratios else [])]
            if segment.tracer and segment.tracer.pollutant not in quantities:
                quantities.append(segment.tracer.pollutant)
            levels = air.levels(*ends, quantities)
            silent = windows.silent(levels.inlet_flag) | windows.silent(levels.outlet_flag)
            doubts = (
                windows.mean(np.array([air.gain_doubt(ends, each) for each in quantities])),
                air.factor_doubt(windows),
            )
            found.append(
                SegmentAir(
                    name, ends, site.length_m(segment), pollutants, quantities, ratios, levels, flow, silent, *doubts
                )
            )
    return found
