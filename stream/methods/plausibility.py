"""Withholding values that no fleet could have given."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from analytics.arrays import Bools
from analytics.flags import Flag, first_flag, flag_where
from ingest.config.site import Site
from stream.grid.traffic import Traffic
from stream.methods.outcome import FACTOR_UNIT, Key, Outcome
from stream.windows import Windows

_HOURS_COMPARED = 4
_HEAVY_BURNS = 4  # times a light vehicle's fuel
_HEAVY_SHARE_IF_UNKNOWN = 0.3


def plausible(
    site: Site, outcomes: dict[Key, Outcome], traffic: Traffic, windows: Windows
) -> Iterator[tuple[Key, Outcome]]:
    earlier = (replace(windows, offset=windows.offset - 60 * back) for back in range(1, _HOURS_COMPARED + 1))
    count_fell = traffic.vehicles(windows) < np.fmax.reduce([traffic.vehicles(each) for each in earlier]) / 2
    heavy_share = np.nan_to_num(traffic.shares("weight", windows)[:, 0], nan=_HEAVY_SHARE_IF_UNKNOWN)
    most_mg_km = 1000 * site.quality.max_fuel_g_km * (1 + (_HEAVY_BURNS - 1) * heavy_share)
    for key, outcome in outcomes.items():
        fuel = outcomes.get(key._replace(quantity="fuel"))
        if fuel and key.unit == FACTOR_UNIT and key.quantity != "fuel":
            # Both signs, or a faulty CO2 analyser would void every pollutant. The fuel stays, to show by how much.
            wrong = count_fell & (fuel.value - fuel.half_width > most_mg_km)
            outcome = replace(
                _without(outcome, wrong, Flag.TOO_MUCH_FUEL), terms=np.where(wrong[:, None], np.nan, outcome.terms)
            )
        if key.quantity == "f_no2":
            # The campaign's sums keep the hour: leaving out one tail would bias them.
            outcome = _without(outcome, abs(outcome.value - 0.5) - outcome.half_width > 0.5, Flag.IMPOSSIBLE)
        yield key, outcome


def _without(outcome: Outcome, wrong: Bools, flag: Flag) -> Outcome:
    return replace(
        outcome, value=np.where(wrong, np.nan, outcome.value), flag=first_flag(outcome.flag, flag_where(wrong, flag))
    )
