"""The site file: one tunnel's geometry and settings."""

import re
import zoneinfo
from datetime import datetime
from graphlib import CycleError
from itertools import combinations
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, field, structs

from analytics.gases import MOLAR_MASS_G_MOL
from ingest.config.alerts import Alerts
from ingest.config.instruments import (
    CameraClock,
    Feed,
    Position,
    Quality,
    SideBySide,
    Station,
    Uncertainty,
    references_first,
)
from ingest.config.official import OfficialCurves
from ingest.config.samples import OwnSpecies, Samples, catalogue_of
from ingest.config.settings import SettingError, Settings, Text, read_settings
from ingest.config.sources import Files, Sourced, check_timezone
from ingest.config.splits import BUILT_IN_SPLITS, Split, VehicleClass, check_split
from ingest.config.vehicles import Words
from ingest.errors import suggest
from ingest.fields import CAMERA_EXTRAS, FLOW, REGISTRY, STATION_PREFIX, TRAFFIC, VEHICLE, is_field, settings_key
from ingest.quantities import PN_BY_MASS
from ingest.vocabulary.species import Catalogue

Celsius = Annotated[float, Meta(ge=-60, le=70, description="a temperature in °C")]

_NAME = re.compile(r"\w[\w.-]*")
_FILES_OF_OTHER_FEEDS = ("flow", "vehicles", "traffic")


class Tracer(Settings, frozen=True):
    pollutant: Annotated[str, Meta(pattern=r"^[a-z][a-z0-9_]*$", description='a quantity in lower case, such as "nox"')]
    ef_mg_km: Annotated[float, Meta(gt=0, le=1e8, description="the tracer's factor in mg/km per vehicle, above 0")]


class Segment(Settings, frozen=True):
    start: Annotated[str, Meta(description="the upstream station's name in quotes")] = field(name="from")
    end: Annotated[str, Meta(description="the downstream station's name in quotes")] = field(name="to")
    tracer: Tracer | None = None


class Site(Settings, frozen=True):
    id: Annotated[str, Meta(description='a short name in quotes, such as "wujinglu"')]
    timezone: Annotated[str, Meta(description='a time zone in quotes, such as "Asia/Shanghai"')]
    name: Text | None = None
    simulated: Annotated[bool, Meta(description="true or false")] = False
    area_m2: Annotated[float, Meta(gt=0, le=1000, description="the cross-section in m², above 0")] | None = None
    registry: Text | None = None
    vehicle_speed_kmh: Annotated[float, Meta(gt=0, le=250, description="a speed in km/h, above 0")] | None = None
    camera_position_m: Position | None = None
    camera_clock: tuple[CameraClock, ...] = ()
    count_from: Annotated[Literal["counter", "camera"], Meta(description='"counter" or "camera"')] = "counter"
    mass_reference_c: Celsius | None = None
    assume_temperature_c: Celsius = 20.0
    assume_pressure_hpa: Annotated[float, Meta(ge=400, le=1200, description="a pressure in hPa")] = 1013.25
    molar_volume_l: Annotated[float, Meta(ge=15, le=50, description="litres per mole, such as 22.4")] | None = None
    molar_mass_g_mol: dict[str, Annotated[float, Meta(gt=0, le=2000, description="g/mol, above 0")]] = {}
    stations: dict[str, Station] = {}
    segments: dict[str, Segment] = {}
    flow: Feed = Feed()
    traffic: Feed = Feed()
    vehicles: Sourced = Sourced()
    registry_file: Files = field(default_factory=Files)
    words: Words = field(default_factory=Words)
    samples: Samples = field(default_factory=Samples)
    species: dict[str, OwnSpecies] = {}
    dispersion_m: Annotated[float, Meta(ge=0.1, le=200, description="a length in metres, from 0.1 to 200")] = 10.0
    fuel_carbon_share: Annotated[float, Meta(ge=0.3, le=1, description="carbon's share of the fuel's mass")] = 0.86
    recent_half_life_days: Annotated[float, Meta(ge=1, le=3650, description="days, 1 or more")] = 7.0
    keep_raw_days: Annotated[int, Meta(ge=3, le=100_000, description="whole days, 3 or more")] | None = None
    splits: dict[str, dict[str, VehicleClass]] = {}
    alerts: Alerts = field(default_factory=Alerts)
    quality: Quality = field(default_factory=Quality)
    uncertainty: Uncertainty = Uncertainty()
    official: OfficialCurves | None = None
    side_by_side: tuple[SideBySide, ...] = ()
    remember_vehicles_days: Annotated[int, Meta(ge=1, le=366, description="whole days, from 1 to 366")] | None = None

    def __post_init__(self) -> None:
        _check_name("id", self.id)
        check_timezone(self.timezone)
        if not self.stations:
            raise SettingError("stations", "a site needs a station. Add a heading such as [stations.inlet].")
        for name in self.stations:
            _check_name(f"stations.{name}", name)
            if name in _FILES_OF_OTHER_FEEDS:
                raise SettingError(f"stations.{name}", f"{name}.csv is another feed's file. Rename the station.")
        for name, segment in self.segments.items():
            _check_name(f"segments.{name}", name)
            self._check_segment(name, segment)
        for name, feed in (("flow", self.flow), ("traffic", self.traffic)):
            for place, each in enumerate(feed.corrections, 1):
                if not (each.field == "velocity_ms" if name == "flow" else each.field.startswith("count")):
                    raise SettingError(
                        f"{name}.corrections[{place}].field",
                        "correct velocity_ms under flow, and counts under traffic.",
                    )
        for name, split in self.splits.items():
            check_split(name, split)
            for label in (name, *split):
                _check_name(f"splits.{name}", label)
        if self.keep_raw_days and self.keep_raw_days < (self.remember_vehicles_days or 0):
            raise SettingError(
                "remember_vehicles_days",
                f"a vehicle's estimates are deleted after keep_raw_days, which is {self.keep_raw_days}. "
                "Remember vehicles for no longer than that, or keep raw rows for longer.",
            )
        self._check_alerts()
        self._check_sources()
        self._check_side_by_side()
        for name in self.official.slope_percent if self.official else ():
            if name not in self.segments:
                hint = suggest(name, self.segments)
                raise SettingError("official.slope_percent", f"there is no segment '{name}'. {hint}")
        if (counted := self.samples.count_split) and counted not in self.splits:
            raise SettingError("samples.count_split", f"there is no [splits.{counted}]. Name one of the site's own.")
        if self.species or self.samples != Samples():
            catalogue_of(self.species, self.samples)

    def _check_sources(self) -> None:
        mapped = [("registry_file", REGISTRY, name) for name in self.registry_file.fields]
        for feed, settings in self.feeds.items():
            mapped += [(f"{settings_key(feed)}.files", feed, name) for each in settings.files for name in each.fields]
            for each in settings.topics:
                key, names = f"{settings_key(feed)}.topics", [*each.fields, *filter(None, [each.field])]
                mapped += [(key, feed, name) for name in names if feed != VEHICLE or name not in CAMERA_EXTRAS]
                if each.stamps == "end" and not getattr(settings, "interval_s", None):
                    raise SettingError(
                        key, f"stamps at the end take the feed's interval_s. Set it under [{settings_key(feed)}]."
                    )
                if each.preset and (feed == VEHICLE) == (each.preset in ("telegraf", "campbell")):
                    raise SettingError(
                        key, f"'{each.preset}' is not for this feed. A camera goes under [[vehicles.topics]]."
                    )
                if each.timed_by_arrival and not each.topic:
                    raise SettingError(key, "values without a time need a topic of their own. Name it.")
        for key, feed, name in mapped:
            if not is_field(feed, name):
                raise SettingError(key, f"'{name}' is no field of this feed. Put ours first: no2_ppb = \"their name\".")

    def _check_side_by_side(self) -> None:
        for place, period in enumerate(self.side_by_side, 1):
            for name in period.stations:
                if name not in self.stations:
                    hint = suggest(name, self.stations)
                    raise SettingError(f"side_by_side[{place}].stations", f"there is no station '{name}'. {hint}")
        for (_, one), (place, other) in combinations(enumerate(self.side_by_side, 1), 2):
            overlap = self._is_before(one.start, other.until) and self._is_before(other.start, one.until)
            if overlap and set(one.stations[1:]) & set(other.stations[1:]):
                raise SettingError(f"side_by_side[{place}]", "it overlaps another period of its stations. Join them.")
        try:
            references_first(self.side_by_side)
        except CycleError as error:
            raise SettingError(
                "side_by_side", f"'{error.args[1][0]}' is its own reference's reference. Put the same station first."
            ) from error

    def _is_before(self, start: datetime | None, until: datetime | None) -> bool:
        if not (start and until):
            return True
        return start.replace(tzinfo=start.tzinfo or self.zone) < until.replace(tzinfo=until.tzinfo or self.zone)

    def _check_alerts(self) -> None:
        places = [*self.segments, *self.lone_stations]
        named = [
            (f"limits[{n}].stations", each, list(self.stations))
            for n, limit in enumerate(self.alerts.limits, 1)
            for each in limit.stations
        ]
        named += [
            (f"thresholds[{n}].segment", each.segment, places)
            for n, each in enumerate(self.alerts.thresholds, 1)
            if each.segment
        ]
        for key, name, known in named:
            if name not in known:
                raise SettingError(f"alerts.{key}", f"the site has no '{name}'. {suggest(name, known)}")

    def _check_segment(self, name: str, segment: Segment) -> None:
        for key, station in (("from", segment.start), ("to", segment.end)):
            if station not in self.stations:
                hint = suggest(station, self.stations)
                raise SettingError(f"segments.{name}.{key}", f"there is no station '{station}'. {hint}")
        length = self.length_m(segment)
        if segment.start == segment.end or (length is not None and length <= 0):
            raise SettingError(
                f"segments.{name}",
                f"'{segment.end}' does not lie beyond '{segment.start}'. Correct 'from' and 'to', or their position_m.",
            )
        if name in self.lone_stations:
            raise SettingError(f"segments.{name}", "a station's results go by this name too. Rename the segment.")

    def length_m(self, segment: Segment) -> float | None:
        start, end = (self.stations[name].position_m for name in (segment.start, segment.end))
        return None if start is None or end is None else end - start

    def doubts_a_zero(self, segment: str) -> bool:
        """Whether an absolute uncertainty is stated at either end of the segment."""
        found = self.segments.get(segment)
        ends = [self.stations[found.start], self.stations[found.end]] if found else []
        stated = [each.uncertainty for end in ends for each in end.corrections]
        return any(each.absolute for each in (*stated, *(each for end in ends for each in end.uncertainty.values())))

    def molar_mass(self, quantity: str) -> float | None:
        if quantity == PN_BY_MASS and quantity not in self.molar_mass_g_mol:
            return self.molar_mass_g_mol.get("pn")  # as the field `pn_ppb` names it
        return self.molar_mass_g_mol.get(quantity, MOLAR_MASS_G_MOL.get(quantity))

    @property
    def feeds(self) -> dict[str, Sourced]:
        stations = {STATION_PREFIX + name: each for name, each in self.stations.items()}
        return {**stations, FLOW: self.flow, VEHICLE: self.vehicles, TRAFFIC: self.traffic}

    @property
    def catalogue(self) -> Catalogue:
        return catalogue_of(self.species, self.samples)

    @property
    def lone_stations(self) -> list[str]:
        paired = {name for segment in self.segments.values() for name in (segment.start, segment.end)}
        return [name for name in self.stations if name not in paired]

    @property
    def all_splits(self) -> dict[str, Split]:
        return BUILT_IN_SPLITS | self.splits

    @property
    def zone(self) -> zoneinfo.ZoneInfo:
        return zoneinfo.ZoneInfo(self.timezone)


def load_site(path: Path) -> Site:
    site = read_settings(path, Site)
    if not site.official:
        return site
    folder = str((path.parent / site.official.folder).resolve())
    return structs.replace(site, official=structs.replace(site.official, folder=folder))


def _check_name(key: str, name: str) -> None:
    if not _NAME.fullmatch(name):
        raise SettingError(key, f"{name!r} cannot name a topic or a file. Use letters, digits, '_', '-' and '.'.")
