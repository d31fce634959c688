"""How fast the air moves along the tube, and how strongly it mixes."""

import math

import numpy as np

from simulators.physics import HOUR_S, Floats
from simulators.physics.trails import Trails
from simulators.scenario import Scenario


class Airflow:
    """The air as one incompressible column of length L, area A and speed u, among vehicles of speed v:

    L du/dt = Σ (drag area / 2A) (v − u)|v − u| − ½ (portal loss + friction · L / diameter) u|u| + pressure / density
    """

    def __init__(self, scenario: Scenario, step_s: float) -> None:
        self._scenario = scenario
        self._step_s = step_s
        self._radius_m = math.sqrt(scenario.area_m2 / math.pi)
        self._drag_area_m2 = np.array([kind.drag_area_m2 for kind in scenario.fleet.types.values()])
        self._velocity_m_s = 0.0

    def next_hour(self, trails: Trails, wind_pa: Floats, density_kg_m3: Floats) -> Floats:
        """The air's velocity in each step, positive with the forward traffic."""
        length_m, ventilation = self._scenario.length_m, self._scenario.ventilation
        forward, reverse = (self._drag(trails, heading, len(wind_pa)) for heading in (1, -1))
        loss = ventilation.portal_loss + ventilation.wall_friction * length_m / (2 * self._radius_m)
        loss_s_m = loss * self._step_s / (2 * length_m)
        push_m_s = (ventilation.fan_pressure_pa + wind_pa) * self._step_s / (density_kg_m3 * length_m)

        air, velocities = self._velocity_m_s, []
        for (drag, traffic), (back_drag, back_traffic), push in zip(forward, reverse, push_m_s.tolist(), strict=True):
            # Drag and loss act on the new velocity, which keeps any step stable.
            pull, back_pull = drag * abs(traffic - air), back_drag * abs(back_traffic - air)
            resistance = 1 + pull + back_pull + loss_s_m * abs(air)
            air = (air + pull * traffic + back_pull * back_traffic + push) / resistance
            velocities.append(air)
        self._velocity_m_s = air
        return np.array(velocities)

    def _drag(self, trails: Trails, heading: int, steps: int) -> list[list[float]]:
        """For each step, the drag in s/m of the vehicles that drive one way, and their signed velocity."""
        drag_area_m2 = self._drag_area_m2[trails.type_index] * (trails.heading == heading)
        drag_m2s = np.bincount(trails.step, drag_area_m2 * trails.duration_s, steps)
        swept_m3 = np.bincount(trails.step, drag_area_m2 * trails.distance_m, steps)
        traffic_m_s = heading * np.divide(swept_m3, drag_m2s, out=np.zeros(steps), where=drag_m2s > 0)
        drag_s_m = drag_m2s / (2 * self._scenario.area_m2 * self._scenario.length_m)
        return list(np.column_stack([drag_s_m, traffic_m_s]).tolist())

    def dispersion_m2s(self, trails: Trails, velocity_m_s: Floats) -> Floats:
        """The longitudinal dispersion coefficient in each step."""
        scenario, dispersion = self._scenario, self._scenario.dispersion
        friction_velocity_m_s = np.abs(velocity_m_s) * math.sqrt(scenario.ventilation.wall_friction / 8)
        driven_m = np.bincount(trails.step, trails.distance_m, len(velocity_m_s))
        vehicles_per_hour = driven_m / scenario.length_m * HOUR_S / self._step_s
        shear_m2s: Floats = dispersion.taylor_factor * self._radius_m * friction_velocity_m_s
        return dispersion.base_m2s + shear_m2s + dispersion.traffic_m2s * vehicles_per_hour / 1000
