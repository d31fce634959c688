"""The vehicles that use the tunnel, and what each of them emits."""

import numpy as np
from msgspec.structs import astuple
from numpy.typing import NDArray

from simulators.physics import Floats, Indices
from simulators.scenario import POLLUTANTS, Scenario, SpeedCurve

NOX = np.isin(POLLUTANTS, ["no", "no2"])


def lognormal(log_sd: Floats | float, normal: Floats) -> Floats:
    """Skewed factors whose mean is 1."""
    return np.exp(log_sd * normal - log_sd**2 / 2)


def type_shares(scenario: Scenario) -> Floats:
    """Each vehicle type's long-run share of all vehicles."""
    types = scenario.fleet.types.values()
    weights = np.array([kind.share for kind in types])
    hddv = np.array([kind.is_hddv for kind in types])
    trucks = scenario.traffic.truck_share
    shares: Floats = np.where(hddv, trucks / (weights[hddv].sum() or 1), (1 - trucks) / weights[~hddv].sum()) * weights
    return shares


def plates_of_type(scenario: Scenario) -> Indices:
    """How many vehicles there are of each type. They are numbered type by type."""
    return np.ceil(type_shares(scenario) * scenario.fleet.registered_vehicles).astype(np.int64)


def speed_scale(curve: SpeedCurve | None, speed_m_s: Floats) -> Floats:
    """What the speed multiplies a vehicle's emissions per km by."""
    if curve is None:
        return np.ones_like(speed_m_s)
    ratio = 3.6 * speed_m_s / curve.reference_kmh
    return curve.idle_share / ratio + (1 - curve.idle_share - curve.drag_share) + curve.drag_share * ratio**2


def tampered_times(scenario: Scenario) -> list[Floats]:
    """For each type, how many times its mean NOx each of its tampered vehicles emits: spread evenly over the range."""
    plan, found = scenario.fleet.tampered, []
    for kind, plates in zip(scenario.fleet.types.values(), plates_of_type(scenario).tolist(), strict=True):
        count = round(plan.share * plates) if plan and kind.is_hddv else 0
        found.append(np.interp((np.arange(count) + 0.5) / (count or 1), [0, 1], plan.times if plan else (1, 1)))
    return found


class Emitters:
    """Draws each passage's emissions. Where some stay with the vehicle, it draws the vehicle too."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self._fleet = fleet = scenario.fleet
        self._rng = rng
        self.mean_mg_km = np.array([astuple(kind.emission_mg_km) for kind in fleet.types.values()])
        self._log_sd = np.array(
            [
                [fleet.co2_log_sd if name == "co2" else kind.emission_log_sd for name in POLLUTANTS]
                for kind in fleet.types.values()
            ]
        )
        self._plates = plates_of_type(scenario)
        self._first = self._plates.cumsum() - self._plates
        if fleet.follows_vehicles:
            self._lasting, self._tampered_times = self._draw_vehicles(tampered_times(scenario))

    def draw(self, type_index: Indices, rng: np.random.Generator) -> tuple[Floats, Indices, NDArray[np.bool_]]:
        """Each passage's mg/km, its vehicle's number (−1 where vehicles are not followed), and if that is tampered."""
        count, mean_mg_km = len(type_index), self.mean_mg_km[type_index]
        log_sd = self._log_sd[type_index] * np.sqrt(1 - self._fleet.lasting_share)
        mg_km = mean_mg_km * lognormal(log_sd, self._normals(count, rng))
        if not self._fleet.follows_vehicles:
            return mg_km, np.full(count, -1), np.zeros(count, bool)
        number = self._first[type_index] + self._rng.integers(self._plates[type_index])
        times = self._tampered_times[number, None]
        return np.where(NOX & (times > 0), times * mean_mg_km, mg_km * self._lasting[number]), number, times[:, 0] > 0

    def _draw_vehicles(self, times_of_type: list[Floats]) -> tuple[Floats, Floats]:
        """Each vehicle's lasting factor for each pollutant, and its multiple of NOx if it is tampered, else 0."""
        factors, multiples = [], []
        for plates, log_sd, tampered in zip(self._plates.tolist(), self._log_sd, times_of_type, strict=True):
            times = self._rng.permutation(np.pad(tampered, (0, plates - len(tampered))))
            own = lognormal(log_sd * np.sqrt(self._fleet.lasting_share), self._normals(plates, self._rng))
            # A finite fleet has a mean of its own. It is set to the type's, which is then the long-run truth.
            counted = ~(NOX & (times[:, None] > 0))
            total = (own * counted).sum(axis=0)
            factors.append(own * np.divide(counted.sum(axis=0), total, out=np.ones_like(total), where=total > 0))
            multiples.append(times)
        return np.concatenate(factors), np.concatenate(multiples)

    def _normals(self, count: int, rng: np.random.Generator) -> Floats:
        correlation = self._fleet.emission_correlation
        shared = np.sqrt(correlation) * rng.standard_normal((count, 1))
        return np.asarray(shared + np.sqrt(1 - correlation) * rng.standard_normal((count, len(POLLUTANTS))))
