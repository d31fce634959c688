"""The air outside the portals, and the wind on them."""

import numpy as np

from simulators.physics import Floats
from simulators.physics.air import SPECIES
from simulators.scenario import Scenario


class Wander:
    """An Ornstein-Uhlenbeck process of unit variance, drawn each minute and straight in between."""

    def __init__(self, memory_min: float, rng: np.random.Generator) -> None:
        kept = np.exp(-1 / memory_min)
        self._response = kept ** np.arange(61)
        self._shock_sd = np.sqrt(1 - kept**2)
        self._rng = rng
        self._last = rng.standard_normal()

    def next_hour(self, minutes: Floats) -> Floats:
        shocks = np.concatenate([[self._last], self._shock_sd * self._rng.standard_normal(60)])
        path = np.convolve(shocks, self._response)[:61]
        self._last = float(path[-1])
        return np.asarray(np.interp(minutes, np.arange(61), path))


class Outdoors:
    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self._cycles = scenario.ambient.cycles
        self._wanders = {name: Wander(scenario.ambient.memory_min, rng) for name in self._cycles}
        self._wind = Wander(scenario.ventilation.wind_memory_min, rng)
        self._ventilation = scenario.ventilation
        self._hour = -scenario.numerics.spin_up_hours
        per_minute = scenario.numerics.steps_per_minute
        self._minutes = (np.arange(60.0 * per_minute) + 0.5) / per_minute

    def next_hour(self, hour_of_week: float) -> dict[str, Floats]:
        """Each ambient quantity, and `wind_pa`, in the middle of each step."""
        hours = hour_of_week + self._minutes / 60
        turns = (self._hour + self._minutes / 60) / self._ventilation.draught_period_hours
        self._hour += 1
        draught_pa = self._ventilation.draught_pa * np.cos(2 * np.pi * turns)
        series = {"wind_pa": draught_pa + self._ventilation.wind_sd_pa * self._wind.next_hour(self._minutes)}
        for name, cycle in self._cycles.items():
            usual = cycle.mean + cycle.amplitude * np.cos(2 * np.pi * (hours - cycle.peak_hour) / 24)
            wander = self._wanders[name].next_hour(self._minutes)
            if name in SPECIES and cycle.mean > 0:
                # Lognormal, so that a concentration keeps its mean and stays positive.
                log_sd = cycle.wander_sd / cycle.mean
                series[name] = usual * np.exp(log_sd * wander - log_sd**2 / 2)
            else:
                series[name] = usual + cycle.wander_sd * wander
        return series
