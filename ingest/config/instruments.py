"""Settings for the instruments: corrections, calibration periods, stated uncertainties, quality control."""

import math
from collections.abc import Iterable
from datetime import datetime, time
from graphlib import TopologicalSorter
from typing import Annotated, Literal

from msgspec import Meta, field

from ingest.config.settings import SettingError, Settings, Text
from ingest.config.sources import Sourced
from ingest.fields import UNITS, WEATHER, concentration

Number = Annotated[float, Meta(ge=-1e12, le=1e12, description="a plain number")]
Gain = Annotated[float, Meta(gt=0, le=1000, description="a factor above 0")]
FieldName = Annotated[str, Meta(description='a field\'s name in quotes, such as "no2_ppb"')]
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
    With `final_gain` or `final_offset`, that setting runs straight from its value at `from` to this one at `until`.
    """

    field: FieldName
    offset: Number = 0.0
    gain: Gain = 1.0
    delay_s: Annotated[float, Meta(ge=-900, le=900, description="seconds, at most 900 either way")] = 0.0
    smoothing_s: Annotated[float, Meta(ge=0, le=1800, description="the running mean's seconds, at most 1800")] = 0.0
    uncertainty: StatedUncertainty = StatedUncertainty()
    final_gain: Gain | None = None
    final_offset: Number | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for key, final in (("final_gain", self.final_gain), ("final_offset", self.final_offset)):
            if final is not None and not (self.start and self.until):
                raise SettingError(key, "it is the value at the period's end. Give both 'from' and 'until'.")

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


class SpanGas(Period, frozen=True, kw_only=True):
    """What a field should read during a span check. Without a `value`, only its zero checks are used."""

    field: FieldName
    value: Annotated[float, Meta(gt=0, le=1e12, description="a number above 0, in the field's unit")] | None = None
    percent: Percent = 0.0


class SideBySide(Period, frozen=True, kw_only=True):
    """The stations sampled the same air. The first is the reference."""

    stations: tuple[Text, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(set(self.stations)) < max(len(self.stations), 2):
            raise SettingError("stations", "name two stations or more, each once, with the reference first.")


def references_first(periods: Iterable[SideBySide]) -> list[str]:
    """The periods' stations, each after its references. Raises `graphlib.CycleError` if there is no such order."""
    order = TopologicalSorter[str]()
    for period in periods:
        for station in period.stations[1:]:
            order.add(station, period.stations[0])
    return list(order.static_order())


class Feed(Sourced, frozen=True):
    interval_s: Interval | None = None
    corrections: tuple[Correction, ...] = ()
    clock: tuple[CameraClock, ...] = ()


class Station(Feed, frozen=True):
    position_m: Position | None = None
    assume_o3_ppb: Annotated[float, Meta(ge=0, le=500, description="ozone in ppb, 0 or more")] | None = None
    calibrations: tuple[Calibration, ...] = ()
    uncertainty: dict[str, StatedUncertainty] = {}
    span_gas: tuple[SpanGas, ...] = ()

    def __post_init__(self) -> None:
        named = {f"corrections[{place}].field": each.field for place, each in enumerate(self.corrections, 1)}
        for place, gas in enumerate(self.span_gas, 1):
            if not concentration(gas.field):
                raise SettingError(f"span_gas[{place}].field", f"'{gas.field}' is no concentration, as no_ppb is.")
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
    zero_status: tuple[Text, ...] = ("zero",)
    span_status: tuple[Text, ...] = ("span",)
    recovery_minutes: Annotated[int, Meta(ge=0, le=60, description="whole minutes, from 0 to 60")] = 2
    min_velocity_ms: Annotated[float, Meta(gt=0, le=5, description="a speed in m/s, above 0")] = 0.1
    max_fuel_g_km: Annotated[float, Meta(gt=0, le=1e9, description="grams per km, above 0")] = 220.0
    outage_vehicles: Annotated[float, Meta(ge=3, le=1e6, description="vehicles, 3 or more")] = 12.0
