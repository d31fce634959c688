"""What the analysers, the flowmeter and the plate camera record of the simulated tunnel."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simulators.physics import HOUR_S, Floats
from simulators.physics.traffic import Vehicles, type_shares
from simulators.scenario import Noise, Scenario

Columns = dict[str, NDArray[Any]]
"""A table whose `time` is in whole seconds from the start of the hour."""


def log_minutes(series: dict[str, Floats], noise: Noise, rng: np.random.Generator) -> Columns:
    """An hour of values for each step, as a logger's noisy and rounded minute means. Negative readings are kept."""
    table: Columns = {"time": np.arange(0, HOUR_S, 60)}
    for name, sensor in noise.sensors.items():
        if name in series:
            means = series[name].reshape(60, -1).mean(axis=1)
            sd = noise.scale * np.hypot(sensor.absolute_sd, sensor.relative_sd * means)
            table[name] = (means + sd * rng.standard_normal(60)).round(sensor.decimals) + 0.0  # no "-0.0"
    return table


def _plate(number: int) -> str:
    return f"SIM{number:05d}"


class PlateCamera:
    """Logs every vehicle, under a plate of its own type from `registry` unless that is unread or unregistered."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self._camera = scenario.camera
        self._rng = rng
        self._events = 0

        fleet = scenario.fleet
        self._plates_of_type = np.ceil(type_shares(scenario) * fleet.registered_vehicles).astype(np.int64)
        self._first_of_type = self._plates_of_type.cumsum() - self._plates_of_type
        size = int(self._plates_of_type.sum())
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

    def next_hour(self, vehicles: Vehicles) -> Columns:
        passing_s = vehicles.time_at_s(self._camera.position_m)
        seen = np.flatnonzero((passing_s >= 0) & (passing_s < HOUR_S))
        seen = seen[passing_s[seen].argsort()]
        type_index, count = vehicles.type_index[seen], len(seen)

        numbers = self._first_of_type[type_index] + self._rng.integers(self._plates_of_type[type_index])
        numbers[self._rng.random(count) < self._camera.unregistered_share] += len(self.registry)
        plates = np.array([_plate(number) for number in numbers.tolist()], dtype=str)
        plates[self._rng.random(count) < self._camera.unread_share] = ""

        ids = self._events + np.arange(count)
        self._events += count
        return {"time": passing_s[seen].astype(np.int64), "id": ids, "plate": plates, "gross": vehicles.gross[seen]}
