"""Settings for alerts."""

from typing import Annotated, Literal

from msgspec import Meta, field

from ingest.config.settings import SettingError, Settings, Text
from ingest.fields import UNITS, concentration

Bound = Annotated[float, Meta(ge=-1e18, le=1e18, description="a plain number")]  # particle numbers reach 1e15
Severity = Annotated[Literal["info", "warning", "critical"], Meta(description='"info", "warning" or "critical"')]
Hysteresis = Annotated[float, Meta(ge=0, le=50, description="a percentage, from 0 to 50")]
Method = Literal["transit", "pierson", "tracer", "oxidant_slope"]


class Limit(Settings, frozen=True, kw_only=True):
    field: Annotated[str, Meta(description='a quantity and its unit in quotes, such as "co_ppm"')]
    above: Annotated[float, Meta(gt=0, le=1e9, description="a concentration in the field's unit, above 0")]
    minutes: Annotated[int, Meta(ge=1, le=120, description="the averaging time in whole minutes, from 1 to 120")]
    stations: tuple[Text, ...] = ()
    severity: Severity = "critical"
    hysteresis_percent: Hysteresis = 10.0

    def __post_init__(self) -> None:
        if not concentration(self.field):
            raise SettingError(
                "field", f"'{self.field}' is not a field. Write <quantity>_<unit>, with {', '.join(UNITS)}."
            )

    @property
    def clears_below(self) -> float:
        return self.above * (1 - self.hysteresis_percent / 100)


class Threshold(Settings, frozen=True, kw_only=True):
    quantity: Annotated[str, Meta(description='a result\'s quantity in quotes, such as "nox"')]
    above: Bound | None = None
    below: Bound | None = None
    segment: Text | None = None
    method: Annotated[Method, Meta(description='a method in quotes, such as "transit"')] | None = None
    severity: Severity = "warning"
    hysteresis_percent: Hysteresis = 10.0

    def __post_init__(self) -> None:
        if (self.above is None) == (self.below is None):
            raise SettingError("above", "give either 'above' or 'below'.")


class HighEmitters(Settings, frozen=True):
    quantities: tuple[Text, ...] = ("nox", "pm25", "co")
    chance: Annotated[float, Meta(gt=0, le=0.05, description="a probability, above 0 and at most 0.05")] = 0.0005
    severity: Severity = "warning"


class GrossEmitters(Settings, frozen=True):
    quantities: tuple[Text, ...] = ("nox",)
    times_mean: Annotated[float, Meta(ge=2, le=1000, description="a multiple of the class's mean, 2 or more")] = 6.0
    severity: Severity = "info"


class Alerts(Settings, frozen=True):
    high_emitters: HighEmitters = field(default_factory=HighEmitters)
    limits: tuple[Limit, ...] = ()
    thresholds: tuple[Threshold, ...] = ()
    camera_silent_minutes: Annotated[float, Meta(ge=1, le=1e5, description="minutes, 1 or more")] = 30.0
    gross_emitters: GrossEmitters = field(default_factory=GrossEmitters)
