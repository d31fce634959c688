"""Settings for where a feed comes from: its files, or its own MQTT topics, and how to read them."""

import zoneinfo
from typing import Annotated, Any, ClassVar, Literal, Self

import msgspec
from msgspec import Meta

from ingest.config.settings import SettingError, Settings, Text, default_of
from ingest.config.vehicles import Bearing
from ingest.vocabulary.units import unit_of

Word = Annotated[str | int | float | bool, Meta(description="text in quotes, or a number")]
Conditions = dict[str, tuple[Word, ...]]
Switch = Annotated[bool, Meta(description="true or false")]
EPOCHS_MS = {"epoch_s": 1e3, "epoch_ms": 1.0, "epoch_us": 1e-3, "epoch_ns": 1e-6}


class Source(Settings, frozen=True, kw_only=True):
    fields: dict[str, Text] = {}  # ours, and what the source calls it
    units: dict[str, Text] = {}
    where: Conditions = {}
    time: tuple[Text, ...] = ()
    time_format: Text | None = None
    timezone: Text | None = None
    stamps: Annotated[Literal["start", "end"], Meta(description='"start" or "end"')] | None = None
    missing: tuple[Word, ...] = ()
    status: Text | None = None
    ok_status: tuple[Word, ...] = ()
    decimal: Annotated[Literal[".", ","], Meta(description='"." or ","')] | None = None
    date_order: Annotated[Literal["dmy", "mdy", "ymd"], Meta(description='"dmy", "mdy" or "ymd"')] | None = None
    below_limit: Annotated[
        Literal["half", "limit", "zero", "missing"], Meta(description='"half", "limit", "zero" or "missing"')
    ] = "half"

    def __post_init__(self) -> None:
        if self.timezone:
            check_timezone(self.timezone)
        for name, unit in self.units.items():
            if not unit_of(unit):
                raise SettingError(
                    f"units.{name}", f"{unit!r} is no unit that we know. Write it like ppb, ug/m3 or m/s."
                )

    def over(self, defaults: "Source") -> Self:
        """These settings, with a format's or a preset's for those that are not given."""
        merged: dict[str, Any] = {}
        for field in msgspec.structs.fields(self):
            own, theirs = getattr(self, field.name), getattr(defaults, field.name, default_of(field))
            merged[field.name] = (
                {**theirs, **own}
                if isinstance(own, dict) and isinstance(theirs, dict)
                else theirs
                if own == default_of(field)
                else own
            )
        return type(self)(**merged)


class Files(Source, frozen=True, kw_only=True):
    SHORTHAND: ClassVar[str] = "path"

    path: tuple[Text, ...] = ()
    format: Text | None = None
    sheet: Text | None = None
    site: Text | None = None
    encoding: Text | None = None
    separator: (
        Annotated[str, Meta(pattern="^[\t -~]$", description='one character in quotes; " " is any spaces')] | None
    ) = None
    header: tuple[Text, ...] = ()
    header_line: Annotated[int, Meta(ge=1, le=1000, description="a line's number, from 1 to 1000")] | None = None
    interval_s: Annotated[float, Meta(gt=0, le=86_400, description="seconds, at most a day")] | None = None
    name_column: Text | None = None
    value_column: Text | None = None
    unit_column: Text | None = None
    overlap: Annotated[Literal["first", "last"], Meta(description='"first" or "last"')] | None = None
    sum_by: Text | None = None
    skip_bad: Switch = False


class Topic(Source, frozen=True, kw_only=True):
    SHORTHAND: ClassVar[str] = "topic"

    topic: tuple[Text, ...] = ()
    preset: (
        Annotated[
            Literal["telegraf", "campbell", "frigate", "plate_recognizer", "openalpr", "axis"],
            Meta(description='"telegraf", "campbell", "frigate", "plate_recognizer", "openalpr" or "axis"'),
        ]
        | None
    ) = None
    field: Text | None = None  # of a bare number
    rows: Text | None = None
    values: Text | None = None
    names: Text | None = None
    unless: Conditions = {}
    addenda: Conditions = {}  # reports that add to a vehicle, and never make one
    several_reports: Switch = False
    min_confidence: Annotated[float, Meta(ge=0, le=1, description="a share, from 0 to 1")] = 0.0
    full_confidence: Annotated[float, Meta(gt=0, le=1e6, description="the camera's highest score, such as 100")] = 1.0
    direction: tuple[Word, ...] = ()
    direction_deg: Bearing | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for topic in self.topic:
            *upper, last = topic.split("/")
            misplaced = any(set("+#") & set(each) and each != "+" for each in (*upper, last.replace("#", "+")))
            if misplaced or not topic.isprintable() or len(topic) > 1000:
                raise SettingError(
                    "topic", f"{topic!r} is no MQTT topic. + stands for one whole level, # for the rest."
                )
        if self.time_format and self.time_format not in (*EPOCHS_MS, "iso", "arrival") and "%" not in self.time_format:
            raise SettingError("time_format", f'give "iso", "arrival", {", ".join(EPOCHS_MS)}, or a pattern with %Y.')
        if not self.preset and self.min_confidence and "confidence" not in self.fields:
            raise SettingError("min_confidence", "say where the confidence lies too: fields.confidence.")
        filters_direction = self.direction or self.direction_deg is not None
        if filters_direction and self.preset in (None, "frigate") and "direction" not in self.fields:
            raise SettingError(
                "direction", "say where it lies too, with fields.direction; or go by a zone, with 'where'."
            )
        if self.direction and self.preset in ("plate_recognizer", "openalpr"):
            raise SettingError("direction", "this camera gives degrees. Set direction_deg instead.")
        if self.preset == "axis" and not {str(each).lower() for each in self.direction} <= {"in", "out"}:
            raise SettingError("direction", 'this camera says "in" or "out". Give one of those.')
        if self.field and self.fields:
            raise SettingError("field", "it is for a bare number, and 'fields' for JSON. Keep one.")

    @property
    def timed_by_arrival(self) -> bool:
        return self.time_format == "arrival" or bool(self.field)


class Sourced(Settings, frozen=True):
    files: tuple[Files, ...] = ()
    topics: tuple[Topic, ...] = ()


def check_timezone(name: str) -> None:
    try:
        zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError) as error:
        alike = sorted(zone for zone in zoneinfo.available_timezones() if name and name.lower() in zone.lower())
        example = alike[0] if alike else "Asia/Shanghai"
        raise SettingError("timezone", f"{name!r} is not a time zone. Use a name such as '{example}'.") from error
