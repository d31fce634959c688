"""Withholding values that no fleet could have given."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from analytics.arrays import Bools, or_else
from analytics.flags import Flag, first_flag, flag_where
from ingest.config.site import Site
from stream.grid.traffic import Traffic
from stream.methods.outcome import Outcomes
from stream.windows import Windows

_HOURS_COMPARED = 4
_HEAVY_BURNS = 4  # times a light vehicle's fuel
_HEAVY_SHARE_IF_UNKNOWN = 0.3


def plausible(site: Site, outcomes: Iterable[Outcomes], traffic: Traffic, windows: Windows) -> Iterator[Outcomes]:
    back = _HOURS_COMPARED
    vehicles = traffic.vehicles(replace(windows, offset=windows.offset - 60 * back, count=windows.count + back))
    count_fell = vehicles[back:] < np.fmax.reduce([vehicles[each : each - back] for each in range(back)]) / 2
    heavy_share = or_else(traffic.shares("weight", windows)[:, 0], _HEAVY_SHARE_IF_UNKNOWN)
    most_mg_km = 1000 * site.quality.max_fuel_g_km * (1 + (_HEAVY_BURNS - 1) * heavy_share)
    for each in outcomes:
        fuels = {key.method: row for row, key in enumerate(each.keys) if key.quantity == "fuel" and count_fell.any()}
        for row, key in enumerate(each.keys):
            if key.method in fuels and key.is_factor and key.quantity != "fuel":
                # Both signs, or a faulty CO2 analyser would void every pollutant. The fuel stays, to show by how much.
                least = each.value[fuels[key.method]] - each.half_width[fuels[key.method]]
                _withhold(each, row, wrong := count_fell & (least > most_mg_km), Flag.TOO_MUCH_FUEL)
                for term in each.terms:
                    term[row, wrong] = np.nan
            if key.quantity == "f_no2":
                # The campaign's sums keep the hour: leaving out one tail would bias them.
                _withhold(each, row, abs(each.value[row] - 0.5) - each.half_width[row] > 0.5, Flag.IMPOSSIBLE)
        yield each


def without_backward_losses(outcomes: Outcomes, backwards: Bools) -> Outcomes:
    """Withholds the windows whose air is said to run backwards, and surely lost exhaust on its way.

    That air did not run so: the flowmeter's sign is wrong. The windows are left out of the campaign's sums too.
    """
    if backwards.any():
        judged = [row for row, key in enumerate(outcomes.keys) if key.is_factor]
        highest, lowest = (outcomes.value[judged] + side * outcomes.half_width[judged] for side in (1, -1))
        wrong = backwards & ((highest < 0).sum(axis=0) > (lowest > 0).sum(axis=0))
        for row in range(len(outcomes.keys)):
            _withhold(outcomes, row, wrong, Flag.WRONG_WAY)
            for term in outcomes.terms:
                term[row, wrong] = np.nan
    return outcomes


def _withhold(outcomes: Outcomes, row: int, wrong: Bools, flag: Flag) -> None:
    if wrong.any():
        outcomes.value[row, wrong] = np.nan
        outcomes.flag[row] = first_flag(outcomes.flag[row], flag_where(wrong, flag))
