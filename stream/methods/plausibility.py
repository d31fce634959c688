"""Withholding values that no fleet could have given."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from analytics.arrays import Bools, Floats
from analytics.flags import Flag, first_flag, flag_where
from ingest.config.site import Site
from stream.methods.outcome import FACTOR_UNIT, Key, Outcome

_HEAVY_BURNS = 4  # times a light vehicle's fuel
_HEAVY_SHARE_IF_UNKNOWN = 0.3


def plausible(site: Site, outcomes: dict[Key, Outcome], heavy_share: Floats) -> Iterator[tuple[Key, Outcome]]:
    heavy_share = np.nan_to_num(heavy_share, nan=_HEAVY_SHARE_IF_UNKNOWN)
    most_mg_km = 1000 * site.quality.max_fuel_g_km * (1 + (_HEAVY_BURNS - 1) * heavy_share)
    for key, outcome in outcomes.items():
        fuel = outcomes.get(key._replace(quantity="fuel"))
        if fuel and key.unit == FACTOR_UNIT and key.quantity != "fuel":
            # Too few vehicles, or too much air. The fuel itself stays, to show by how much.
            wrong = fuel.value - fuel.half_width > most_mg_km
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
