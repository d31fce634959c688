"""The settings that name official emission factors, which an inventory and a site share."""

from typing import Annotated, Literal

from msgspec import Meta

from ingest.config.settings import SettingError, Settings, Text
from ingest.config.sources import Conditions, Files
from ingest.config.splits import VehicleRule

Share = Annotated[float, Meta(ge=0, le=1, description="a share from 0 to 1")]
Slope = Annotated[float, Meta(ge=-30, le=30, description="the gradient in percent; uphill is positive")]


class OfficialType(VehicleRule, frozen=True):
    """For the vehicles that it matches, which rows of each official table stand for them."""

    copert: Conditions = {}
    china: Conditions = {}


class OfficialTables(Settings, frozen=True, kw_only=True):
    types: tuple[OfficialType, ...]
    load: Share = 0.5
    outside: Annotated[Literal["refuse", "nearest"], Meta(description='"refuse" or "nearest"')] = "refuse"
    copert: Files | None = None
    mix: Files | None = None


class OfficialCurves(OfficialTables, frozen=True, kw_only=True):
    """A site's `[official]`. Loading the site makes `folder` absolute, so that an export finds the tables too."""

    folder: Text = "."
    slope_percent: dict[str, Slope] = {}  # by segment, for the forward traffic

    def __post_init__(self) -> None:
        if not self.copert:
            raise SettingError("copert", "it is missing. Name the files of COPERT's table.")
