"""What speed does to emissions in the long run, by integrating over a week's arrivals."""

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from simulators.physics import HOUR_S, Floats
from simulators.physics.fleet import lognormal, speed_scale
from simulators.physics.queues import Pace, pace_in
from simulators.physics.traffic import road_ends_m, weekly_traffic
from simulators.scenario import Scenario

_SPEEDS, _PLACES = 5, 4


def mean_speed_scales(scenario: Scenario, start_m: float, end_m: float, *, reverse: bool) -> Floats:
    """Each type's speed curve, averaged over the km that it drives between two positions in one direction.

    Queues do not overlap, so each adds its own effect in proportion to its chance.
    """
    curves = [kind.speed_curve for kind in scenario.fleet.types.values()]
    if not any(curves):
        return np.ones(len(curves))
    arrivals, mean_m_s = weekly_traffic(scenario)
    shares = arrivals / np.maximum(arrivals.sum(axis=0), np.finfo(float).tiny)
    normals, weights = hermegauss(_SPEEDS)
    free_m_s = mean_m_s[:, None, None] * lognormal(scenario.traffic.speed_log_sd, normals)  # minute, place, speed
    places_m = start_m + (end_m - start_m) * (np.arange(_PLACES)[:, None] + 0.5) / _PLACES
    driven_m = np.abs(places_m - road_ends_m(scenario)[reverse])
    arrival_s = 60 * (np.arange(len(mean_m_s)) + 0.5)

    def averaged(pace: Pace) -> Floats:
        passing_s = pace.clock_s(pace.free_s(arrival_s)[:, None, None] + driven_m / free_m_s)
        speed_m_s = free_m_s * pace.share_at(passing_s)
        by_minute = np.column_stack([speed_scale(each, speed_m_s).mean(axis=1) @ weights for each in curves])
        return np.asarray((by_minute * shares).sum(axis=0) / weights.sum())

    free = averaged(Pace(np.ones(len(mean_m_s)), 60))
    scales = free.copy()
    for queue in scenario.traffic.queues:
        since_start_s = (arrival_s - queue.start_hour * HOUR_S) % (24 * HOUR_S)
        scales += queue.chance * (averaged(Pace(pace_in(queue, since_start_s, mean_m_s), 60)) - free)
    return scales
