"""The class regressions, and the rows that an hour adds to each."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from analytics.arrays import Bools, Floats, Ints, divide
from analytics.estimators.least_squares import LeastSquares
from analytics.speeds import UNMEASURED, VEHICLES, at_one_speed, band_sums
from analytics.transit.constants import SPEED_POWERS
from analytics.transit.records import class_terms
from ingest.config.site import Site
from stream.evidence_kinds import CAMERA, Mix, ParcelTerms, ParcelTermsWithoutSpeed, Speeds, Values
from stream.grid.traffic import ASSUMED_SPEED_KMH
from stream.hours import Hours
from stream.methods import transit
from stream.methods.directions import MOST_UNKNOWN_SHARE
from stream.methods.outcome import Key

_MOST_UNTIMED_SHARE = 0.1  # of an hour's vehicles, for the hour to count as timed
_LEAST_SHARE = 0.2  # of a campaign, for a part of it to stand for the whole


@dataclass(frozen=True)
class ClassRows:
    """For the hours that can be `used`. Classes that emit nothing have no column."""

    key: Key
    split: str
    used: Bools | slice
    terms: Floats
    vehicles: Floats  # by hour and class
    speeds: Floats | None  # by hour, class and band, for the rows of parcels
    valued: bool  # whether the result has a value in any hour
    hours_without_terms: int = 0  # those with a value and a fleet mix that cannot be used

    def only(self, hours: Bools | slice) -> "ClassRows":
        """The rows of some of the hours that are used."""
        speeds = None if self.speeds is None else self.speeds[hours]
        terms, vehicles = self.terms[hours], self.vehicles[hours]
        return replace(self, terms=terms, vehicles=vehicles, speeds=speeds, hours_without_terms=0)

    def timed(self) -> Bools:
        """The hours in which a feed gave the speed of nearly all vehicles, for the rows of parcels."""
        if self.speeds is None:
            return np.zeros(len(self.terms), bool)
        by_band = self.speeds[..., VEHICLES].sum(axis=1)
        return np.asarray(by_band[:, UNMEASURED] <= _MOST_UNTIMED_SHARE * by_band.sum(axis=1))


class _Pool:
    """Hours that are fitted together, with their vehicles."""

    def __init__(self, rows: ClassRows, half_life_days: float) -> None:
        self.fit = LeastSquares(rows.terms.shape[-1] - 1, half_life_days)
        self.vehicles = np.zeros(rows.vehicles.shape[1])
        self.speeds = None if rows.speeds is None else np.zeros(rows.speeds.shape[1:])
        self.hours_in_band = np.zeros(() if rows.speeds is None else rows.speeds.shape[1:-1], np.int64)

    def learn(self, rows: ClassRows, day: Ints) -> None:
        weight, kept = self.fit.weights(day)
        self.vehicles = kept * self.vehicles + weight @ rows.vehicles
        if self.speeds is not None and rows.speeds is not None:
            self.speeds = kept * self.speeds + (weight @ rows.speeds.reshape(len(day), -1)).reshape(self.speeds.shape)
            self.hours_in_band += (rows.speeds[..., VEHICLES] >= 0.5).sum(axis=0)
        self.fit.update(rows.terms, day)

    def vehicles_as_of(self, day: int) -> float:
        """All its vehicles, as they would weigh on that day."""
        return float(self.vehicles.sum() * self.fit.weights(np.array([day]))[1])


class ClassRegression:
    """A regression on the classes, with the vehicles that it has learnt from.

    Hours with a measured speed and hours without are never fitted together: a queue that nobody timed would bend the
    curve. It shows the timed hours unless they are few, and no hour if nearly all lacked their parcels' terms.
    """

    def __init__(self, rows: ClassRows, half_life_days: float) -> None:
        self._untimed = _Pool(rows, half_life_days)
        self._timed = None if rows.speeds is None else _Pool(rows, half_life_days)
        self._newest_day = self._hours_without_terms = 0
        self.valued = False

    def learn(self, rows: ClassRows, day: Ints) -> None:
        """`day` is given for each of the rows' hours."""
        self.valued |= rows.valued
        self._hours_without_terms += rows.hours_without_terms
        if len(day):
            self._newest_day, timed = int(day[-1]), rows.timed()
            for pool, its in ((self._timed, timed), (self._untimed, ~timed)):
                if pool and its.all():
                    pool.learn(rows, day)
                elif pool and its.any():
                    pool.learn(rows.only(its), day[its])

    @property
    def fit(self) -> LeastSquares:
        fit = self._shown.fit
        hours = self._untimed.fit.hours + (self._timed.fit.hours if self._timed else 0)
        return fit if hours >= _LEAST_SHARE * (hours + self._hours_without_terms) else LeastSquares(len(fit.seen()))

    @property
    def vehicles(self) -> Floats:
        return self._shown.vehicles

    @property
    def speeds(self) -> Floats | None:
        return self._shown.speeds

    @property
    def hours_in_band(self) -> Ints:
        """By class and band. Untimed hours give no curve, whatever few of their vehicles had a speed."""
        return self._shown.hours_in_band * (self._shown is self._timed)

    def mix(self) -> Floats:
        return np.asarray(self.vehicles / self.vehicles.sum())

    @property
    def _shown(self) -> _Pool:
        if not self._timed or not self._timed.fit.hours:
            return self._untimed
        timed, untimed = (each.vehicles_as_of(self._newest_day) for each in (self._timed, self._untimed))
        return self._timed if timed >= _LEAST_SHARE * (timed + untimed) else self._untimed


def class_rows(hours: Hours, site: Site) -> Iterator[ClassRows]:
    factors = {each.key: each.value for each in hours.all_of(Values) if each.key.is_factor}
    count, usual_kmh = len(hours.hour), site.vehicle_speed_kmh or ASSUMED_SPEED_KMH
    for name, split in site.all_splits.items():
        emits = [each.emits for each in split.values()]
        mix = hours.get(Mix, name) or Mix(name, np.full(count, np.nan), np.full((count, len(split)), np.nan))
        shares, speeds = mix.shares[:, emits], _speeds(hours, mix, usual_kmh)[:, emits]
        vehicles, emitting = mix.vehicles[:, None] * shares, divide(1, shares.sum(axis=1, keepdims=True))
        counted = ~np.isnan(vehicles).any(axis=1)
        for key, value in factors.items():
            if by_parcel := key.method == transit.METHOD:
                terms = _parcel_terms(hours, key, name, len(split), usual_kmh)
                terms = terms if all(emits) else terms[:, :, emits * SPEED_POWERS + [True] * 3]
            else:
                terms = np.concatenate([shares, value[:, None]], axis=1) * emitting
            valued = ~np.isnan(value)
            usable = counted & valued & ~np.isnan(terms.reshape(len(terms), -1).sum(axis=1))
            used = slice(None) if usable.all() else usable
            by_speed = speeds[used] if by_parcel else None
            lacking = int(np.count_nonzero(counted & valued & ~usable)) if by_parcel else 0
            yield ClassRows(key, name, used, terms[used], vehicles[used], by_speed, bool(valued.any()), lacking)


def _parcel_terms(hours: Hours, key: Key, split: str, classes: int, usual_kmh: float) -> Floats:
    """Hours that were stored without terms for the speed count as driven at the site's usual one."""
    found = hours.get(ParcelTerms, key.segment, key.quantity, split)
    terms = found.terms if found else np.full((len(hours.hour), *[class_terms(classes)] * 2), np.nan)
    older = hours.get(ParcelTermsWithoutSpeed, key.segment, key.quantity, split)
    if not older or not (camera := hours.get(Mix, CAMERA)):
        return terms
    # They were stored however few of their vehicles a camera had identified.
    usable = np.isnan(terms) & (camera.shares[:, 1] <= MOST_UNKNOWN_SHARE)[:, None, None]
    return np.where(usable, at_one_speed(older.terms, usual_kmh), terms)


def _speeds(hours: Hours, mix: Mix, usual_kmh: float) -> Floats:
    found = hours.get(Speeds, mix.split)
    if found and not np.isnan(found.sums).any():
        return found.sums
    one = band_sums(np.zeros(1, np.int64), 1, np.array([usual_kmh]), np.zeros(1, bool), np.ones(1))
    usual = (mix.vehicles[:, None] * mix.shares)[..., None, None] * one
    return np.where(np.isnan(found.sums), usual, found.sums) if found else usual
