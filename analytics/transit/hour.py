"""One hour's emissions from the parcels of air around it.

A parcel's excess, A · (C_out − the inlet's air carried to it), is the sum of the trails of the vehicles that
overtook it. The hour's mass is first taken as the flow-weighted sum of the parcels, each counted by the share of
its vehicles that belong to the hour. That is exact except near the hour's ends, where a parcel mixes two hours.
The rest is predicted from the steps in the excess (best linear unbiased prediction), whose variance gives the interval.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from analytics.arrays import Bools, Floats, divide, median
from analytics.transit.fleet import MEAN_SQUARE_PER_VARIANCE, TRUCK_SCATTER, Fleet
from analytics.transit.transport import Transport

_NOISE_TO_SCATTER = np.logspace(-2, 6, 33)[:, None]  # candidates, as variances; the data weighs them
_UNEVEN_SCATTER = 0.4  # how unevenly one vehicle emits along the segment
_UNEVEN_MEANS = np.array([0.02, 0.5, 0.5])
_SHARING_ERROR = 0.25  # of the mass moved across the hour's ends, for what the model of the air gets wrong
_MISPLACED_AT_ENDS = 0.1  # two parcels of twenty
_MIN_PARCELS = 8


@dataclass(frozen=True)
class Parcels:
    """Rows pooled over a few minutes, which irons out what minute means cannot resolve."""

    pooling: Floats  # (parcel, row)
    flux: Floats
    trails: Floats
    in_hour: Bools


class HourOfAir:
    """The hour from minute `start` of the transport's stretch."""

    def __init__(self, transport: Transport, fleet: Fleet, start: int, crossing: float, parcel_minutes: int) -> None:
        self._transport, self._fleet = transport, fleet
        self._parcel = (np.arange(len(transport.flux)) + transport.first_row - start) // parcel_minutes
        self._parcels_in_hour = 60 // parcel_minutes

        def share_in_hour(outlet_minute: Floats) -> Floats:
            since_start: Floats = (outlet_minute - start) / crossing
            return np.asarray(since_start.clip(0, 1) - (since_start - 60 / crossing).clip(0, 1))

        self._in_hour = share_in_hour(fleet.minute)
        self._misplaced = (share_in_hour(fleet.minute + fleet.timing) - share_in_hour(fleet.minute - fleet.timing)) / 2
        self.vehicles = float(fleet.count @ self._in_hour)
        passing = fleet.by_minute(fleet.count[:, None])[:, 0] + 1e-6
        trail = transport.trails[0]
        self._row_in_hour = np.nan_to_num(
            divide(trail @ (passing * share_in_hour(np.arange(len(passing)) + 0.0)), trail @ passing)
        )

    def parcels(self, valid: Bools) -> Parcels:
        numbers = np.unique(self._parcel[valid])
        flux = (self._parcel == numbers[:, None]) * self._transport.flux * valid
        pooling = flux / flux.sum(axis=1, keepdims=True)
        return Parcels(
            pooling,
            flux.sum(axis=1),
            pooling @ self._transport.trails,
            (numbers >= 0) & (numbers < self._parcels_in_hour),
        )

    def plain_sum(self, excess: Floats) -> Floats:
        """The first estimate, for each column of the rows' excess."""
        return (self._row_in_hour * self._transport.flux) @ np.nan_to_num(excess)

    def mass(self, parcels: Parcels, excess: Floats) -> Floats:
        """Three rows, with a column for each of the excess, which is by minute and NaN where `parcels` has none.

        They are the hour's emissions per length, and the variances that come from analyser noise and from not
        knowing which vehicle emitted what.
        """
        if len(parcels.flux) < _MIN_PARCELS:
            return np.full((3, excess.shape[1]), np.nan)
        fleet, even = self._fleet, parcels.trails[0]
        means, hour_means = fleet.by_minute(fleet.means), self._in_hour @ fleet.means
        mean_trails = np.hstack([even @ means, *(parcels.trails[1:] @ means * _UNEVEN_MEANS)])
        signal = mean_trails @ mean_trails.T + fleet.covariance(even)
        signal += _UNEVEN_SCATTER**2 * (fleet.covariance(parcels.trails[1]) + fleet.covariance(parcels.trails[2]))
        with_hour = even @ (fleet.by_minute((fleet.variance * self._in_hour)[:, None])[:, 0] + means @ hour_means)
        of_hour = (
            fleet.variance @ (self._in_hour**2 + MEAN_SQUARE_PER_VARIANCE * self._misplaced**2)
            + hour_means @ hour_means
        )
        carried = parcels.pooling @ self._transport.inlet
        noise = parcels.pooling @ parcels.pooling.T + carried @ carried.T

        # In this basis signal and noise are both diagonal, so every candidate and column costs next to nothing.
        strength, basis = eigh(signal, noise, check_finite=False)
        strength = strength.clip(0)
        seen, with_hour = basis.T @ parcels.pooling @ np.nan_to_num(excess), basis.T @ with_hour
        plain = basis.T @ noise @ (parcels.flux * (parcels.pooling @ self._row_in_hour))
        total = strength + _NOISE_TO_SCATTER
        weights = plain + (with_hour - strength * plain) / total
        scale = (1 / total) @ seen**2 / len(seen) + 1e-100
        fit = -(len(seen) * np.log(scale) + np.log(total).sum(axis=1, keepdims=True)) / 2
        belief = np.exp(fit - fit.max(axis=0))
        belief /= belief.sum(axis=0)

        candidates = weights @ seen
        mass = (belief * candidates).sum(axis=0)
        # What passes for noise beyond the minutes' own jitter is exhaust in the wrong parcel, which mostly cancels.
        unexplained = scale * _NOISE_TO_SCATTER
        beyond = (unexplained - _jitter(excess)).clip(0)
        from_noise = (weights**2).sum(axis=1, keepdims=True) * (unexplained - (1 - _MISPLACED_AT_ENDS) * beyond)
        from_fleet = (of_hour - 2 * weights @ with_hour + weights**2 @ strength).clip(0)[:, None]
        sharing = (belief * (scale * from_fleet + (candidates - mass) ** 2)).sum(axis=0)
        sharing += (_SHARING_ERROR * (mass - plain @ seen)) ** 2
        return np.array([mass, (belief * from_noise).sum(axis=0), sharing])

    def regression_weights(self, parcels: Parcels) -> Floats:
        """One over each parcel's expected error, by its vehicles alone: by its air, high emitters would be hidden."""
        expected = np.diag(self._fleet.covariance(parcels.trails[0])) + TRUCK_SCATTER**2
        return np.asarray(parcels.in_hour / np.sqrt(expected))


def _jitter(excess: Floats) -> Floats:
    """The variance of each column's white noise, from the median second difference, which steps do not move."""
    bends = abs(np.diff(excess[~np.isnan(excess[:, 0])], 2, axis=0))
    return np.asarray((1.48 * median(bends)) ** 2 / 6)
