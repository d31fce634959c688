"""The class regressions, and the rows that an hour adds to each."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from analytics.arrays import Bools, Floats, Ints, divide
from analytics.estimators.least_squares import LeastSquares
from analytics.speeds import VEHICLES, at_one_speed, band_sums
from analytics.transit.constants import SPEED_POWERS
from analytics.transit.records import class_terms
from ingest.config.site import Site
from stream.evidence_kinds import Mix, ParcelTerms, ParcelTermsWithoutSpeed, Speeds, Values
from stream.grid.traffic import ASSUMED_SPEED_KMH
from stream.hours import Hours
from stream.methods import transit
from stream.methods.outcome import Key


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

    def only(self, hours: Bools | slice) -> "ClassRows":
        """The rows of some of the hours that are used."""
        speeds = None if self.speeds is None else self.speeds[hours]
        return replace(self, terms=self.terms[hours], vehicles=self.vehicles[hours], speeds=speeds)


class ClassRegression:
    """A regression on the classes, with the vehicles that it has learnt from."""

    def __init__(self, rows: ClassRows, half_life_days: float) -> None:
        self.fit = LeastSquares(rows.terms.shape[-1] - 1, half_life_days)
        self.vehicles = np.zeros(rows.vehicles.shape[1])
        self.speeds = None if rows.speeds is None else np.zeros(rows.speeds.shape[1:])
        self.hours_in_band = np.zeros(() if rows.speeds is None else rows.speeds.shape[1:-1], np.int64)
        self.valued = False

    def learn(self, rows: ClassRows, day: Ints) -> None:
        """`day` is given for each of the rows' hours."""
        self.valued |= rows.valued
        if len(day):
            weight, kept = self.fit.weights(day)
            self.vehicles = kept * self.vehicles + weight @ rows.vehicles
            if self.speeds is not None and rows.speeds is not None:
                self.speeds = kept * self.speeds + (weight @ rows.speeds.reshape(len(day), -1)).reshape(
                    self.speeds.shape
                )
                self.hours_in_band += (rows.speeds[..., VEHICLES] >= 0.5).sum(axis=0)
            self.fit.update(rows.terms, day)

    def mix(self) -> Floats:
        return np.asarray(self.vehicles / self.vehicles.sum())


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
            yield ClassRows(key, name, used, terms[used], vehicles[used], by_speed, bool(valued.any()))


def _parcel_terms(hours: Hours, key: Key, split: str, classes: int, usual_kmh: float) -> Floats:
    """Hours that were stored without terms for the speed count as driven at the site's usual one."""
    found = hours.get(ParcelTerms, key.segment, key.quantity, split)
    terms = found.terms if found else np.full((len(hours.hour), *[class_terms(classes)] * 2), np.nan)
    older = hours.get(ParcelTermsWithoutSpeed, key.segment, key.quantity, split)
    return np.where(np.isnan(terms), at_one_speed(older.terms, usual_kmh), terms) if older else terms


def _speeds(hours: Hours, mix: Mix, usual_kmh: float) -> Floats:
    found = hours.get(Speeds, mix.split)
    if found and not np.isnan(found.sums).any():
        return found.sums
    one = band_sums(np.zeros(1, np.int64), 1, np.array([usual_kmh]), np.zeros(1, bool), np.ones(1))
    usual = (mix.vehicles[:, None] * mix.shares)[..., None, None] * one
    return np.where(np.isnan(found.sums), usual, found.sums) if found else usual
