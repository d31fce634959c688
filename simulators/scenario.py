"""What a simulated tunnel is made of, and the scenarios that ship with the package.

`campaigns/tianjin.toml` explains each setting. Every position is metres from the entrance.
"""

from datetime import datetime
from importlib import resources
from typing import Literal

import msgspec

_CAMPAIGNS = resources.files("simulators") / "campaigns"


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Immutable: derive a variant with `msgspec.structs.replace`."""


class Pollutants(Settings, frozen=True):
    """One number for each emitted pollutant; NO and NO2 are primary, each by its own mass."""

    no: float
    no2: float
    co: float
    co2: float
    pm25: float


POLLUTANTS = Pollutants.__struct_fields__


class Segment(Settings, frozen=True):
    from_station: str
    to_station: str


class Slope(Settings, frozen=True):
    """The road from `start_m` to the next slope, and what it multiplies emissions by."""

    start_m: float
    emission_scale: Pollutants


class VehicleType(Settings, frozen=True):
    fuel: Literal["gasoline", "diesel", "electric", "cng"]
    weight_class: Literal["light", "medium", "heavy"]
    category: str
    share: float
    """Weight among the heavy diesel types if it is one, else among the other types."""
    drag_area_m2: float
    emission_mg_km: Pollutants
    emission_log_sd: float

    @property
    def is_hddv(self) -> bool:
        return self.fuel == "diesel" and self.weight_class == "heavy"


class Fleet(Settings, frozen=True):
    types: dict[str, VehicleType]
    co2_log_sd: float
    emission_correlation: float
    registered_vehicles: int
    standard_shares: dict[str, float]


class Traffic(Settings, frozen=True):
    vehicles_per_day: float
    truck_share: float
    speed_kmh: float
    speed_log_sd: float
    congestion: float
    weekday_pattern: tuple[float, ...]
    weekend_pattern: tuple[float, ...]
    truck_pattern: tuple[float, ...]

    def __post_init__(self) -> None:
        if not len(self.weekday_pattern) == len(self.weekend_pattern) == len(self.truck_pattern) == 24:
            raise ValueError("each traffic pattern needs 24 hourly values")
        if not 0 <= self.truck_share <= 1:
            raise ValueError(f"truck_share must lie between 0 and 1, not {self.truck_share}")
        if self.speed_kmh <= 0:
            raise ValueError(f"speed_kmh must be positive, not {self.speed_kmh}")


class Ventilation(Settings, frozen=True):
    wall_friction: float
    portal_loss: float
    fan_pressure_pa: float
    wind_sd_pa: float
    wind_memory_min: float


class Dispersion(Settings, frozen=True):
    base_m2s: float
    taylor_factor: float
    traffic_m2s: float


class Cycle(Settings, frozen=True):
    """A daily cosine about `mean`, and a random wander about that; all in the quantity's own unit."""

    mean: float
    amplitude: float
    peak_hour: float
    wander_sd: float


class Ambient(Settings, frozen=True):
    memory_min: float
    cycles: dict[str, Cycle]


class Sensor(Settings, frozen=True):
    absolute_sd: float
    relative_sd: float
    decimals: int


class Noise(Settings, frozen=True):
    scale: float
    sensors: dict[str, Sensor]
    flow_wander_sd: float
    flow_wander_min: float


class Camera(Settings, frozen=True):
    position_m: float
    unread_share: float
    unregistered_share: float


class Numerics(Settings, frozen=True):
    cell_m: float
    steps_per_minute: int
    spin_up_hours: int


class GrossEmitters(Settings, frozen=True):
    """In every so many hours, the first heavy diesel after half past emits `times` its type's mean, CO2 apart."""

    first_hour: int
    every_hours: int
    times: float


class Scenario(Settings, frozen=True):
    site_id: str
    timezone: str
    start: datetime
    length_m: float
    area_m2: float
    stations: dict[str, float]
    segments: dict[str, Segment]
    slopes: tuple[Slope, ...]
    traffic: Traffic
    fleet: Fleet
    ventilation: Ventilation
    dispersion: Dispersion
    ambient: Ambient
    noise: Noise
    camera: Camera
    numerics: Numerics
    gross_emitters: GrossEmitters | None = None

    def check(self) -> None:
        """Raise ValueError where settings contradict each other.

        Not done on construction, so that a variant can be built in several steps.
        """
        if self.start.tzinfo is None or self.start.timestamp() % 3600:
            raise ValueError(f"start must have a UTC offset and fall on a whole UTC hour, not {self.start}")
        for name, position_m in self.stations.items():
            if not 0 <= position_m <= self.length_m:
                raise ValueError(f"station {name} at {position_m} m is outside the {self.length_m} m tunnel")
        for name, segment in self.segments.items():
            if not {segment.from_station, segment.to_station} <= self.stations.keys():
                raise ValueError(f"segment {name} must join two of the stations {', '.join(self.stations)}")
            if self.stations[segment.from_station] >= self.stations[segment.to_station]:
                raise ValueError(f"segment {name} must run with the traffic")
        starts_m = [slope.start_m for slope in self.slopes]
        if starts_m[:1] != [0] or starts_m != sorted(starts_m):
            raise ValueError("slopes must be in order, the first starting at 0 m")

    def segment_span_m(self, name: str) -> tuple[float, float]:
        segment = self.segments[name]
        return self.stations[segment.from_station], self.stations[segment.to_station]

    def slopes_within(self, start_m: float, end_m: float) -> list[tuple[float, float, tuple[float, ...]]]:
        """Start, end and emission scale of each slope's part between two positions."""
        ends_m = [slope.start_m for slope in self.slopes[1:]] + [self.length_m]
        parts = [
            (max(slope.start_m, start_m), min(slope_end_m, end_m), msgspec.structs.astuple(slope.emission_scale))
            for slope, slope_end_m in zip(self.slopes, ends_m, strict=True)
        ]
        return [part for part in parts if part[0] < part[1]]


def scenario_names() -> list[str]:
    return sorted(file.name.removesuffix(".toml") for file in _CAMPAIGNS.iterdir() if file.name.endswith(".toml"))


def load_scenario(name: str) -> Scenario:
    if name not in scenario_names():
        raise ValueError(f"no scenario is called {name!r}; choose from {', '.join(scenario_names())}")
    return msgspec.toml.decode((_CAMPAIGNS / f"{name}.toml").read_bytes(), type=Scenario)
