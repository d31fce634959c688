"""What a simulated campaign is made of.

`campaigns/tianjin.toml` explains each setting. Every position is metres from the entrance.
"""

import re
from datetime import datetime
from typing import Annotated, Literal
from zoneinfo import available_timezones

import msgspec

from simulators.published import Figure

Positive = Annotated[float, msgspec.Meta(gt=0, le=1e7)]
Amount = Annotated[float, msgspec.Meta(ge=0, le=1e7)]
Share = Annotated[float, msgspec.Meta(ge=0, le=1)]
Count = Annotated[int, msgspec.Meta(ge=1, le=10**7)]
Pattern = Annotated[tuple[Amount, ...], msgspec.Meta(min_length=24, max_length=24)]
_FILES = ("flow", "vehicles", "traffic", "registry", "samples")


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Immutable: derive a variant with `msgspec.structs.replace`."""


class Pollutants(Settings, frozen=True):
    """One number for each emitted pollutant; NO and NO2 are primary, each by its own mass."""

    no: Amount
    no2: Amount
    co: Amount
    co2: Amount
    pm25: Amount


POLLUTANTS = Pollutants.__struct_fields__


class Segment(Settings, frozen=True):
    from_station: str
    to_station: str


class Slope(Settings, frozen=True):
    """The road from `start_m` to the next slope, and what it multiplies emissions by."""

    start_m: float
    emission_scale: Pollutants


class VehicleType(Settings, frozen=True):
    fuel: Literal["gasoline", "diesel", "electric", "cng", "lng", "lpg"]
    weight_class: Literal["light", "medium", "heavy"]
    category: str
    share: Positive
    """Weight among the heavy diesel types if it is one, else among the other types."""
    drag_area_m2: Positive
    emission_mg_km: Pollutants
    emission_log_sd: Amount
    pattern: Pattern | None = None
    """Its own relative flow in each local hour."""

    @property
    def is_hddv(self) -> bool:
        return self.fuel == "diesel" and self.weight_class == "heavy"


class Fleet(Settings, frozen=True):
    types: dict[str, VehicleType]
    co2_log_sd: Amount
    emission_correlation: Share
    registered_vehicles: Count
    standard_shares: dict[str, float]


class Traffic(Settings, frozen=True):
    vehicles_per_day: Positive
    truck_share: Share
    speed_kmh: Positive
    speed_log_sd: Amount
    congestion: Share
    weekday_pattern: Pattern
    weekend_pattern: Pattern
    truck_pattern: Pattern

    def __post_init__(self) -> None:
        if not all(map(any, (self.weekday_pattern, self.weekend_pattern, self.truck_pattern))):
            raise ValueError("each traffic pattern needs an hour with vehicles")


class Ventilation(Settings, frozen=True):
    wall_friction: Amount
    portal_loss: Amount
    fan_pressure_pa: float
    wind_sd_pa: Amount
    wind_memory_min: Positive


class Dispersion(Settings, frozen=True):
    base_m2s: Amount
    taylor_factor: Amount
    traffic_m2s: Amount


class Cycle(Settings, frozen=True):
    """A daily cosine about `mean`, and a random wander about that; all in the quantity's own unit."""

    mean: float
    amplitude: float
    peak_hour: float
    wander_sd: Amount


class Ambient(Settings, frozen=True):
    memory_min: Positive
    cycles: dict[str, Cycle]


class Sensor(Settings, frozen=True):
    absolute_sd: Amount
    relative_sd: Amount
    decimals: int


class Noise(Settings, frozen=True):
    scale: Amount
    sensors: dict[str, Sensor]
    flow_wander_sd: Amount
    flow_wander_min: Positive


class Camera(Settings, frozen=True):
    position_m: float
    unread_share: Share
    unregistered_share: Share


class Numerics(Settings, frozen=True):
    cell_m: Positive
    steps_per_minute: Count
    spin_up_hours: Count


class GrossEmitters(Settings, frozen=True):
    """In every so many hours, the first heavy diesel after half past emits `times` its type's mean, CO2 apart."""

    first_hour: int
    every_hours: Count
    times: Positive


class Faults(Settings, frozen=True):
    """Each feed in turn is out; the last station's NO and NO2 drift; the camera's stamps are late."""

    outage_every_hours: Annotated[int, msgspec.Meta(ge=0)] = 0
    outage_hours: Positive = 2
    drift_percent_a_day: Annotated[float, msgspec.Meta(ge=-50, le=50)] = 0
    camera_ahead_s: Annotated[int, msgspec.Meta(ge=-86_400, le=86_400)] = 0


class Sampling(Settings, frozen=True):
    stations: Annotated[tuple[str, ...], msgspec.Meta(min_length=1)]
    start_hours: tuple[Annotated[float, msgspec.Meta(ge=0, lt=24)], ...]
    hours: Annotated[float, msgspec.Meta(ge=0.1, le=168)]
    days: tuple[Count, ...] = ()
    """Counted from 1; without any, every day."""


class Source(Settings, frozen=True):
    types: tuple[str, ...] = ()
    """The vehicle types that have it; without any, all."""
    total_mg_km: Positive | None = None
    """What its species are scaled to."""
    per_k: Annotated[float, msgspec.Meta(ge=-1, le=1)] = 0
    wander_sd: Amount = 0


class Organics(Settings, frozen=True):
    """Each species has a factor for each source, in their order. The background has the first source's profile."""

    sampling: Sampling
    sources: dict[str, Source]
    species_mg_km: dict[str, tuple[Amount, ...]]
    background_ugm3: Amount
    background_sd: Amount
    precision: Share

    def __post_init__(self) -> None:
        factors = self.species_mg_km.values()
        if {len(each) for each in factors} != {len(self.sources)} or not all(map(any, zip(*factors, strict=True))):
            raise ValueError("each species needs one factor for each source, and each source a species")


class Scenario(Settings, frozen=True):
    site_id: str
    timezone: str
    start: datetime
    length_m: Positive
    area_m2: Positive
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
    name: str = ""
    days: Annotated[int, msgspec.Meta(ge=1, le=3000)] = 14
    gross_emitters: GrossEmitters | None = None
    faults: Faults = msgspec.field(default_factory=Faults)
    organics: Organics | None = None
    paper_molar_volume_l: Positive | None = None
    site_settings: str = ""
    """More TOML for the site file."""
    published: tuple[Figure, ...] = ()

    def check(self) -> None:
        """Raise ValueError where settings contradict each other.

        Not done on construction, so that a variant can be built in several steps.
        """
        if self.start.tzinfo is None or self.start.timestamp() % 3600:
            raise ValueError(f"start must have a UTC offset and fall on a whole UTC hour, not {self.start}")
        if self.timezone not in available_timezones():
            raise ValueError(f"timezone must be a name such as Asia/Shanghai, not {self.timezone!r}")
        for name in (self.site_id, *self.stations, *self.segments):
            if not re.fullmatch(r"[\w-]+", name, re.ASCII) or name in _FILES:
                raise ValueError(f"{name!r} cannot name a site, station or segment")
        if not self.segments or not 2 <= self.length_m / self.numerics.cell_m <= 5000:
            raise ValueError("it needs a segment, and from 2 to 5000 cells of numerics.cell_m")
        hddv = {kind.is_hddv for kind in self.fleet.types.values()}
        if False not in hddv or (self.traffic.truck_share and True not in hddv):
            raise ValueError(
                "fleet.types needs a type that is no heavy diesel, and one that is unless truck_share is 0"
            )
        if self.organics:
            types = {name for each in self.organics.sources.values() for name in each.types}
            if odd := (set(self.organics.sampling.stations) - self.stations.keys()) | (types - self.fleet.types.keys()):
                raise ValueError(f"organics names {', '.join(sorted(odd))}, which is no station or vehicle type")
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
