"""Settings for the instruments: corrections, calibration periods, stated uncertainties, quality control."""

import math
from datetime import datetime, time
from typing import Annotated, Literal

from msgspec import Meta, field

from ingest.config.settings import SettingError, Settings, Text
from ingest.config.sources import Sourced
from ingest.fields import UNITS, WEATHER, concentration

Number = Annotated[float, Meta(ge=-1e12, le=1e12, description="a plain number")]
Percent = Annotated[float, Meta(ge=0, le=100, description="half the 95 % interval, in percent")]
Moment = Annotated[datetime, Meta(description="a date or a date and time, without quotes, such as 2017-08-04T09:00:00")]
Position = Annotated[float, Meta(ge=-1e5, le=1e5, description="metres from the entrance, as a plain number")]
Interval = Annotated[float, Meta(gt=0, le=3600, description="the seconds that one reading lasts, at most 3600")]
Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]


class Period(Settings, frozen=True, kw_only=True):
    start: Moment | None = field(name="from", default=None)
    until: Moment | None = None

    def __post_init__(self) -> None:
        if self.start and self.until and self.until.replace(tzinfo=None) <= self.start.replace(tzinfo=None):
            raise SettingError("until", "it is not after 'from'. Correct one of them.")


class StatedUncertainty(Settings, frozen=True):
    percent: Percent = 0.0
    absolute: Annotated[float, Meta(ge=0, le=1e9, description="half the 95 % interval, in the field's unit")] = 0.0


class Correction(Period, frozen=True, kw_only=True):
    """true = gain · reading + offset, and the air was sampled `delay_s` before its stamp.

    With `smoothing_s`, each reading is a running mean over so long before that. `uncertainty` is what is left after the
    correction: `absolute` of the level, and `percent` of the gain, which bears on a factor as a whole.
    """

    field: Annotated[str, Meta(description='a field\'s name in quotes, such as "no2_ppb"')]
    offset: Number = 0.0
    gain: Annotated[float, Meta(gt=0, le=1000, description="a factor above 0")] = 1.0
    delay_s: Annotated[float, Meta(ge=-900, le=900, description="seconds, at most 900 either way")] = 0.0
    smoothing_s: Annotated[float, Meta(ge=0, le=1800, description="the running mean's seconds, at most 1800")] = 0.0
    uncertainty: StatedUncertainty = StatedUncertainty()

    @property
    def lateness_s(self) -> float:
        """How long before its stamp the middle of a reading's air was sampled."""
        return self.delay_s + self.smoothing_s / 2


class CameraClock(Period, frozen=True, kw_only=True):
    """A feed's stamps within the period are `ahead_s` too late. Loggers' clocks are set in the same way."""

    ahead_s: Annotated[float, Meta(ge=-54_000, le=54_000, description="seconds, at most 54000 either way")]


class Calibration(Period, frozen=True, kw_only=True):
    """All of the period, or `minutes` from `at` on each day or each `weekday` in it."""

    at: Annotated[time, Meta(tz=False, description="a local time of day, without quotes, such as 02:00:00")] | None = (
        None
    )
    minutes: Annotated[int, Meta(gt=0, le=1440, description="whole minutes, above 0")] | None = None
    weekday: Annotated[Weekday, Meta(description='a day in lower case, such as "monday"')] | None = None
    quantities: tuple[Text, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if not ((self.at and self.minutes) or (self.start and not (self.at or self.minutes or self.weekday))):
            raise SettingError("at", "give 'at' and 'minutes' for a schedule, or 'from' and 'until' for one period.")


class Feed(Sourced, frozen=True):
    interval_s: Interval | None = None
    corrections: tuple[Correction, ...] = ()
    clock: tuple[CameraClock, ...] = ()


class Station(Feed, frozen=True):
    position_m: Position | None = None
    assume_o3_ppb: Annotated[float, Meta(ge=0, le=500, description="ozone in ppb, 0 or more")] | None = None
    calibrations: tuple[Calibration, ...] = ()
    uncertainty: dict[str, StatedUncertainty] = {}

    def __post_init__(self) -> None:
        named = {f"corrections[{place}].field": each.field for place, each in enumerate(self.corrections, 1)}
        for key, name in (named | {f"uncertainty.{name}": name for name in self.uncertainty}).items():
            if not concentration(name) and name not in WEATHER:
                raise SettingError(key, f"'{name}' is not a field. Write <quantity>_<unit>, with {', '.join(UNITS)}.")


class Uncertainty(Settings, frozen=True):
    area_percent: Percent = 0.0
    velocity_percent: Percent = 0.0
    count_percent: Percent = 0.0
    tracer_percent: Percent = 0.0
    velocity_wander_percent: Percent = 1.5
    long_reading_percent: Percent = 5.0

    @property
    def of_factors(self) -> float:
        """The relative half-width that every factor from the air flow has."""
        return math.hypot(self.area_percent, self.velocity_percent, self.count_percent) / 100


class Range(Settings, frozen=True):
    min: Number | None = None
    max: Number | None = None


class Quality(Settings, frozen=True):
    min_valid_minutes: Annotated[int, Meta(ge=30, le=60, description="whole minutes, from 30 to 60")] = 45
    missing_codes: tuple[Number, ...] = (-9999.0, -999.9, -999.0, 9999.0, 99999.0)
    range: dict[str, Range] = {}
    stuck_minutes: Annotated[float, Meta(ge=5, le=120, description="minutes, from 5 to 120")] = 20.0
    may_be_steady: tuple[Text, ...] = ()
    spike_sigmas: Annotated[float, Meta(ge=3, le=1e9, description="standard deviations, 3 or more")] = 10.0
    ok_status: tuple[Text, ...] = ("0", "ok", "sample", "sampling", "measure", "normal", "valid")
    recovery_minutes: Annotated[int, Meta(ge=0, le=60, description="whole minutes, from 0 to 60")] = 2
    min_velocity_ms: Annotated[float, Meta(gt=0, le=5, description="a speed in m/s, above 0")] = 0.1
    max_fuel_g_km: Annotated[float, Meta(gt=0, le=1e9, description="grams per km, above 0")] = 220.0
    outage_vehicles: Annotated[float, Meta(ge=3, le=1e6, description="vehicles, 3 or more")] = 12.0
