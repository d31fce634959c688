"""What is assumed of the vehicles before the air is looked at.

The assumptions are of relative size only. They decide how exhaust near the ends of an hour is shared out, and not how
much there is.
"""

import numpy as np

from analytics.arrays import Floats, Ints, or_else
from analytics.transit.constants import Tuning
from analytics.transit.records import Fleet


def fleet_of(classes: Ints, mixes: list[Floats], tuning: Tuning) -> Fleet:
    """`classes` gives each sort's class in each split, one past the last if it is unidentified.

    `mixes` gives each split's class shares by hour, which stand in for an unidentified vehicle's class. The first three
    splits start with the heavy diesels, the heavy vehicles and the diesels.
    """
    by_split = []
    for place, mix in enumerate(mixes):
        member = np.eye(mix.shape[1] + 1)[classes[:, place]]
        chances = np.repeat(member[None], len(mix), axis=0)
        chances[:, member[:, -1] == 1, :-1] = mix[:, None]
        by_split.append(chances)
    truck, heavy, diesel = (or_else(each[..., 0], 0) for each in by_split[:3])
    large = (heavy + diesel - 2 * truck).clip(0, 1)
    # A vehicle that may or may not be a truck also varies by a truck's whole mean.
    as_trucks = truck + truck * (1 - truck) * tuning.mean_over_scatter**2
    return Fleet(
        1 + as_trucks * tuning.truck_scatter**2,
        np.stack([0 * truck + tuning.fleet_mean_sd, truck * tuning.truck_mean_sd, large * tuning.large_mean_sd], -1),
        np.concatenate(by_split, axis=-1),
        np.cumsum([0, *(each.shape[-1] for each in by_split)]),
    )
