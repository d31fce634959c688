"""What the analysers, the flowmeter and the plate camera record of the simulated tunnel."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simulators.physics import HOUR_S, Floats
from simulators.physics.air import NO2_G_MOL, NO_G_MOL
from simulators.physics.fleet import NOX, plates_of_type
from simulators.physics.queues import Pace
from simulators.physics.traffic import Vehicles
from simulators.scenario import Noise, Scenario

Columns = dict[str, NDArray[Any]]
"""A table whose `time` is in whole seconds from the start of the hour."""

_SLOWEST_READING_KMH = 1


def log_means(series: dict[str, Floats], interval_s: int, noise: Noise, rng: np.random.Generator) -> Columns:
    """An hour of values for each step, as a logger's noisy and rounded means. Negative readings are kept.

    The noise is white and is stated for a minute, so shorter means are noisier.
    """
    table: Columns = {"time": np.arange(0, HOUR_S, interval_s)}
    readings = HOUR_S // interval_s
    for name, sensor in noise.sensors.items():
        if name in series:
            means = series[name].reshape(readings, -1).mean(axis=1)
            sd = noise.scale * np.hypot(sensor.absolute_sd, sensor.relative_sd * means) * np.sqrt(60 / interval_s)
            table[name] = (means + sd * rng.standard_normal(readings)).round(sensor.decimals) + 0.0  # no "-0.0"
    return table


def _plate(number: int) -> str:
    return f"SIM{number:05d}"


class PlateCamera:
    """Logs every vehicle, under a plate of its own type from `registry` unless that is unread or unregistered."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self._camera = scenario.camera
        self._rng = rng
        self._speed_rng, registry_rng = rng.spawn(2)
        self._two_way = scenario.traffic.reverse_share > 0
        self._events = 0

        fleet = scenario.fleet
        self._plates_of_type = plates_of_type(scenario)
        self._first_of_type = self._plates_of_type.cumsum() - self._plates_of_type
        size = int(self._plates_of_type.sum())
        self._follows_vehicles = fleet.follows_vehicles
        self._unregistered = registry_rng.random(size) < self._camera.unregistered_share
        standards = np.array(list(fleet.standard_shares.values()))
        self.registry = pd.DataFrame(
            {
                "plate": [_plate(number) for number in range(size)],
                **{
                    column: np.repeat([getattr(kind, column) for kind in fleet.types.values()], self._plates_of_type)
                    for column in ("fuel", "weight_class", "category")
                },
                "standard": rng.choice(list(fleet.standard_shares), size, p=standards / standards.sum()),
            }
        )

    def next_hour(self, vehicles: Vehicles, pace: Pace) -> tuple[Columns, Columns]:
        """The camera's log, and the truth about the gross emitters in it."""
        passing_s = vehicles.time_at_s(self._camera.position_m, pace)
        seen = np.flatnonzero((passing_s >= 0) & (passing_s < HOUR_S))
        seen = seen[passing_s[seen].argsort()]
        type_index, count = vehicles.type_index[seen], len(seen)

        if self._follows_vehicles:
            numbers = vehicles.number[seen]
            unregistered = self._unregistered[numbers]
        else:
            numbers = self._first_of_type[type_index] + self._rng.integers(self._plates_of_type[type_index])
            unregistered = self._rng.random(count) < self._camera.unregistered_share
        numbers = numbers + unregistered * len(self.registry)
        plates = np.array([_plate(number) for number in numbers.tolist()], dtype=str)
        plates[self._rng.random(count) < self._camera.unread_share] = ""

        events: Columns = {"time": passing_s[seen].astype(np.int64), "id": self._events + np.arange(count)}
        self._events += count
        log = events | {"plate": plates}
        if (sd_kmh := self._camera.speed_sd_kmh) is not None:
            speed_kmh = 3.6 * vehicles.free_speed_m_s[seen] * pace.share_at(passing_s[seen])
            noisy_kmh = speed_kmh + sd_kmh * self._speed_rng.standard_normal(count)
            log["speed_kmh"] = np.maximum(noisy_kmh, _SLOWEST_READING_KMH).round(1)
        if self._two_way:
            log["direction"] = np.where(vehicles.heading[seen] > 0, "forward", "reverse")
        if self._follows_vehicles:
            no, no2 = vehicles.emission_mg_km[seen][:, NOX].T
            events |= {"nox": (no * NO2_G_MOL / NO_G_MOL + no2).round(1), "vehicle": numbers}
        return log, {name: column[vehicles.gross[seen]] for name, column in events.items()}
