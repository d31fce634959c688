"""What a simulated campaign is made of.

`campaigns/tianjin.toml` explains each required setting, and `docs/simulator.md` the others.
Every position is metres from the forward traffic's entrance.
"""

import re
from datetime import datetime
from itertools import permutations
from typing import Annotated, Literal
from zoneinfo import available_timezones

import msgspec

from simulators.published import Figure

Positive = Annotated[float, msgspec.Meta(gt=0, le=1e7)]
Amount = Annotated[float, msgspec.Meta(ge=0, le=1e7)]
Share = Annotated[float, msgspec.Meta(ge=0, le=1)]
Count = Annotated[int, msgspec.Meta(ge=1, le=10**7)]
Pattern = Annotated[tuple[Amount, ...], msgspec.Meta(min_length=24, max_length=24)]
Instant = Annotated[datetime, msgspec.Meta(tz=True)]
_ANALYSED = {"no_ppb", "no2_ppb", "o3_ppb", "co_ppm", "co2_ppm", "pm25_ugm3"}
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
    reverse_emission_scale: Pollutants | None = None
    """For vehicles that drive the other way. A tunnel of one slope may leave it out, and both ways are then alike."""


class SpeedCurve(Settings, frozen=True):
    """Emissions per km, as three parts whose shares are given at the speed at which the type's factors hold.

    The idling part is emitted per second, so it goes as 1/v. The part for air drag goes as v². The rest is constant.
    """

    reference_kmh: Positive
    idle_share: Share
    drag_share: Share = 0

    def __post_init__(self) -> None:
        if self.idle_share + self.drag_share > 1:
            raise ValueError("idle_share and drag_share must not add up to more than 1")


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
    speed_curve: SpeedCurve | None = None

    @property
    def is_hddv(self) -> bool:
        return self.fuel == "diesel" and self.weight_class == "heavy"


class Tampered(Settings, frozen=True):
    """A share of the heavy diesels, each of which emits its own multiple of its type's mean NOx on every visit."""

    share: Share
    times: tuple[Positive, Positive]

    def __post_init__(self) -> None:
        if self.times[0] > self.times[1]:
            raise ValueError("times must give the lowest multiple first")


class Fleet(Settings, frozen=True):
    types: dict[str, VehicleType]
    co2_log_sd: Amount
    emission_correlation: Share
    registered_vehicles: Count
    standard_shares: dict[str, float]
    lasting_share: Share = 0
    """The share of the variance of log emissions that stays with the vehicle. The rest is drawn on each visit."""
    tampered: Tampered | None = None

    @property
    def follows_vehicles(self) -> bool:
        return bool(self.lasting_share or self.tampered)


class Queue(Settings, frozen=True):
    """On a share of the days, the traffic slows to a crawl. `minutes` includes the onset and an equal recovery."""

    start_hour: Annotated[float, msgspec.Meta(ge=0, lt=24)]
    minutes: Annotated[float, msgspec.Meta(gt=0, le=1440)]
    crawl_kmh: Annotated[float, msgspec.Meta(ge=1)]
    chance: Share = 1
    onset_minutes: Positive = 10

    def __post_init__(self) -> None:
        if 2 * self.onset_minutes > self.minutes:
            raise ValueError("a queue's minutes must be at least twice its onset_minutes")


class Signal(Settings, frozen=True):
    """A traffic light before each entrance, which lets a whole cycle's vehicles through while it is green."""

    cycle_s: Count
    green_share: Annotated[float, msgspec.Meta(gt=0, le=1)]

    def __post_init__(self) -> None:
        if 3600 % self.cycle_s:
            raise ValueError(f"cycle_s must divide an hour, as 60, 80 and 90 do, not {self.cycle_s}")


class Traffic(Settings, frozen=True):
    vehicles_per_day: Positive
    truck_share: Share
    speed_kmh: Positive
    speed_log_sd: Amount
    congestion: Share
    weekday_pattern: Pattern
    weekend_pattern: Pattern
    truck_pattern: Pattern
    reverse_share: Share = 0
    signal: Signal | None = None
    queues: tuple[Queue, ...] = ()

    def __post_init__(self) -> None:
        if not all(map(any, (self.weekday_pattern, self.weekend_pattern, self.truck_pattern))):
            raise ValueError("each traffic pattern needs an hour with vehicles")
        for one, other in permutations(self.queues, 2):
            if (other.start_hour - one.start_hour) % 24 < one.minutes / 60:
                raise ValueError(f"the queues at {one.start_hour:g} and {other.start_hour:g} h overlap: shorten one")


class Ventilation(Settings, frozen=True):
    wall_friction: Amount
    portal_loss: Amount
    fan_pressure_pa: float
    wind_sd_pa: Amount
    wind_memory_min: Positive
    draught_pa: Amount = 0
    """The amplitude of a wind pressure that swings from one portal to the other and back."""
    draught_period_hours: Positive = 24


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
    speed_sd_kmh: Amount | None = None
    """The noise of the speeds that it reports. Without this, it reports none."""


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


class Analyser(Settings, frozen=True):
    """It reads gain × the delayed and smoothed truth + zero. Before `since`, it is sound."""

    gain: Positive = 1
    zero: float = 0
    wander_sd: Amount = 0
    wander_hours: Positive = 48
    delay_s: Annotated[float, msgspec.Meta(ge=0, le=900)] = 0
    smoothing_min: Annotated[float, msgspec.Meta(ge=0, le=45)] = 0
    since: Instant | None = None


class SideBySide(Settings, frozen=True):
    """Between these hours from the campaign's start, the stations all sample the first one's air."""

    stations: Annotated[tuple[str, ...], msgspec.Meta(min_length=2)]
    from_hour: Annotated[int, msgspec.Meta(ge=0)]
    until_hour: Count

    def __post_init__(self) -> None:
        if self.from_hour >= self.until_hour:
            raise ValueError("until_hour must be after from_hour")


class Checks(Settings, frozen=True):
    """Each day, the analysers of the fields in `span` get zero gas for `minutes`, and then span gas for as long."""

    span: dict[str, Positive]
    start_hour: Annotated[float, msgspec.Meta(ge=0, lt=24)] = 3
    minutes: Annotated[int, msgspec.Meta(ge=1, le=120)] = 10


class Instruments(Settings, frozen=True):
    """How the instruments differ from ideal ones. The camera's clock is in `Faults`."""

    flow_gain: Positive = 1
    flow_gain_since: Instant | None = None
    analysers: dict[str, dict[str, Analyser]] = {}
    """By station and field."""
    clocks_ahead_s: dict[str, Annotated[int, msgspec.Meta(ge=-86_400, le=86_400)]] = {}
    """By station, or `flow`."""
    doubled_share: Share = 0
    side_by_side: tuple[SideBySide, ...] = ()
    checks: Checks | None = None
    without: tuple[str, ...] = ()
    """The fields that no station logs."""

    def check(self, stations: set[str]) -> None:
        named = {*self.analysers, *(self.clocks_ahead_s.keys() - {"flow"})}
        named |= {station for period in self.side_by_side for station in period.stations}
        fields = {*self.without, *(self.checks.span if self.checks else ())}
        fields |= {field for each in self.analysers.values() for field in each}
        for used, known in ((named, stations), (fields, _ANALYSED)):
            if odd := used - known:
                raise ValueError(f"instruments names {', '.join(sorted(odd))}: choose from {', '.join(sorted(known))}")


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
    analyser_interval_s: Count = 60
    gross_emitters: GrossEmitters | None = None
    faults: Faults = msgspec.field(default_factory=Faults)
    organics: Organics | None = None
    paper_molar_volume_l: Positive | None = None
    site_settings: str = ""
    """More TOML for the site file."""
    published: tuple[Figure, ...] = ()
    instruments: Instruments | None = None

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
        if self.instruments:
            self.instruments.check(set(self.stations))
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
                raise ValueError(f"segment {name} must run with the traffic, from the lower position to the higher")
        starts_m = [slope.start_m for slope in self.slopes]
        if starts_m[:1] != [0] or starts_m != sorted(starts_m):
            raise ValueError("slopes must be in order, the first starting at 0 m")
        both_ways = all(slope.reverse_emission_scale for slope in self.slopes)
        if self.traffic.reverse_share and len(self.slopes) > 1 and not both_ways:
            raise ValueError("with two-way traffic, give each slope a reverse_emission_scale")
        if 60 % self.analyser_interval_s:
            raise ValueError(f"analyser_interval_s must divide a minute, not {self.analyser_interval_s}")
        if self.numerics.steps_per_minute % (readings := 60 // self.analyser_interval_s):
            raise ValueError(f"for that analyser_interval_s, make numerics.steps_per_minute a multiple of {readings}")

    def segment_span_m(self, name: str) -> tuple[float, float]:
        segment = self.segments[name]
        return self.stations[segment.from_station], self.stations[segment.to_station]

    def slopes_within(
        self, start_m: float, end_m: float, *, reverse: bool = False
    ) -> list[tuple[float, float, tuple[float, ...]]]:
        """Start, end and emission scale of each slope's part between two positions, for one direction's vehicles."""
        ends_m = [slope.start_m for slope in self.slopes[1:]] + [self.length_m]
        scales = [(each.reverse_emission_scale if reverse else None) or each.emission_scale for each in self.slopes]
        parts = [
            (max(slope.start_m, start_m), min(slope_end_m, end_m), msgspec.structs.astuple(scale))
            for slope, slope_end_m, scale in zip(self.slopes, ends_m, scales, strict=True)
        ]
        return [part for part in parts if part[0] < part[1]]
