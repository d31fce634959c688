"""The settings of an inventory."""

from typing import Annotated

import msgspec
from msgspec import Meta

from analytics.city.forecast import MIN_YEARS
from ingest.config.instruments import Percent
from ingest.config.official import OfficialTables, Share, Slope
from ingest.config.settings import SettingError, Settings, Text
from ingest.config.sources import Files, Switch

Year = Annotated[int, Meta(ge=1900, le=2200, description="a year, such as 2017")]
Positive = Annotated[float, Meta(gt=0, le=1e18, description="a number above 0")]


class Forecast(Settings, frozen=True):
    until: Year
    rolling: Switch = True
    history: dict[str, Positive] = {}

    def __post_init__(self) -> None:
        years = sorted(int(each) for each in self.history if each.isdecimal())
        if (
            self.history
            and not len(self.history) == len(years) == max(years, default=0) - min(years, default=0) + 1 >= MIN_YEARS
        ):
            raise SettingError(
                "history", f"give {MIN_YEARS} or more years in a row, as {{ 2012 = 97.6, 2013 = 128.5, ... }}."
            )


class Scenario(Settings, frozen=True):
    replace: Text
    share: Share
    instead: Text | None = msgspec.field(default=None, name="with")
    start: Year | None = msgspec.field(default=None, name="from")
    by: Year | None = None

    def __post_init__(self) -> None:
        if self.start and not self.start <= (self.by or 0):
            raise SettingError("by", "give the year in which the replacement is complete, 'from' or later.")


class Official(OfficialTables, frozen=True, kw_only=True):
    speed_kmh: Annotated[float, Meta(gt=0, le=200, description="the traffic's mean speed in km/h")]
    slope_percent: Slope = 0
    china: Files | None = None
    china_speed: Files | None = None

    def __post_init__(self) -> None:
        if not self.copert and not self.china:
            raise SettingError("copert", "no table is named. Give 'copert' or 'china' its files.")
        if self.china and not self.china_speed:
            raise SettingError("china_speed", "it is missing. Name the table of the guidebook's speed corrections.")


class Plan(Settings, frozen=True):
    name: Text = "The fleet"
    factors: Files | None = None
    fleet: Files | None = None
    site: Text | None = None
    segment: Text | None = None
    method: Text | None = None
    year: Year | None = None
    measured_year: Year | None = None
    total_km: Positive | None = None
    area_km2: Positive | None = None
    activity_percent: Percent = 0.0
    forecast: Forecast | None = None
    scenarios: dict[str, Scenario] = {}
    official: Official | None = None

    def __post_init__(self) -> None:
        if "baseline" in self.scenarios:
            raise SettingError("scenarios.baseline", "that is the fleet without a scenario. Choose another name.")
