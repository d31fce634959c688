"""The shapes of the JSON API. Times are milliseconds since 1970 UTC; a missing number is null."""

from typing import Any, Literal

from pydantic import BaseModel, Field

from ingest.quantities import quantity_named

Number = float | None
FeedState = Literal["ok", "silent", "waiting", "rejecting"]


class Figure(BaseModel):
    value: Number = None
    low: Number = None
    high: Number = None
    flag: str


class CheckedFigure(Figure):
    doubt: str | None = None  # the uncorrected faults of the instruments that bear on it


class Display(BaseModel):
    """People read `scale` times a value, in `unit`."""

    unit: str
    scale: float


class Described(BaseModel):
    """What a page needs to know of a quantity."""

    label: str
    kind: Literal["factor", "per_fuel", "fraction"]
    major: bool  # whether it gets a tile and charts
    display: Display


def described(name: str) -> dict[str, Any]:
    """The fields of `Described`, from the table of quantities."""
    quantity = quantity_named(name)
    return {
        "label": quantity.label,
        "kind": quantity.kind,
        "major": quantity.major,
        "display": quantity.display._asdict(),
    }


class Result(Described):
    segment: str
    quantity: str
    method: str
    unit: str
    current: CheckedFigure
    period: Literal["rolling", "last_hour"]  # the last clock hour stands in for a field that reports less often
    doubted: bool  # by a cross-check, which the notes explain
    provisional: bool  # until the air has left
    campaign: CheckedFigure


class ClassResult(CheckedFigure):
    segment: str
    split: str
    name: str
    quantity: str
    method: str
    emission_share: Number
    traffic_share: Number
    correlation: Number


class Level(BaseModel):
    field: str
    label: str
    unit: str
    decimals: int  # the most that are worth showing
    value: Number


class Station(BaseModel):
    name: str
    position_m: Number
    levels: list[Level]


class Segment(BaseModel):
    name: str
    stations: list[str]


class Feed(BaseModel):
    feed: str
    label: str
    state: FeedState
    messages: int
    rejected: int
    last_reason: str | None
    unused_fields: dict[str, int]  # the fields that are not read, and how many messages have carried each
    latest_ms: int | None


class Suspect(BaseModel):
    id: str
    time_ms: int
    kind: str
    step_ugm3: float  # in 1/cm³ for particle number
    chance: Number = None  # that it was the source


class Alert(BaseModel):
    id: str
    kind: str
    title: str
    severity: str
    state: str
    time_ms: int
    cleared_ms: int | None
    acknowledged_ms: int | None
    needs_attention: bool
    segment: str
    quantity: str
    message: str
    value: Number
    expected: Number
    suspects: list[Suspect]
    times_mean: Number = None  # of its class, for a gross emitter


class VehicleEmission(Figure):
    """A row of vehicle_emissions.csv."""

    time_ms: int
    segment: str
    id: str
    lane: str
    kind: str = Field(alias="class")
    quantity: str
    unit: str
    per_fuel: Number
    per_fuel_low: Number
    per_fuel_high: Number
    per_fuel_unit: str | None
    chance: Number


class VehicleEmissions(BaseModel):
    vehicles: list[VehicleEmission]
    next_ms: int | None  # the `from_ms` that gives the rest, if the limit has cut the list short


class NamedFigure(Figure):
    label: str
    unit: str
    share: Number = None
    coverage: Number = 1  # the share of the mass that has the constant
    note: str = ""


class SampleSeries(BaseModel):
    label: str
    unit: str
    start_ms: list[int]
    end_ms: list[int]
    value: list[Number]
    low: list[Number]
    high: list[Number]


class Organics(BaseModel):
    segment: str
    samples: int
    until_ms: int
    totals: list[NamedFigure]
    sources: list[NamedFigure]
    ratios: list[NamedFigure]
    species: list[NamedFigure]
    series: SampleSeries


class RepeatEmitter(Described):
    quantity: str
    vehicle: str  # its class, in words
    first_ms: int
    last_ms: int
    events: list[str]  # the camera's id of each visit
    dirty_visits: int
    value: float
    low: float
    high: float
    expected: float  # the mean of heavy diesels


class RepeatEmitters(BaseModel):
    days: int
    listed: list[RepeatEmitter]
    unjudged: str  # why an empty list may mean nothing


class SiteGlance(BaseModel):
    id: str
    name: str
    timezone: str
    simulated: bool = False
    clock_ms: int | None = None
    real_time: bool = False
    stale: bool = True
    segments: list[Segment] = []
    results: list[Result] = []
    feeds: list[Feed] = []
    alerts: list[Alert] = []  # of every kind but gross emitters
    gross_emitters: list[Alert] = []  # the latest
    gross_emitters_24h: int = 0  # up to the site's clock


class SiteNow(SiteGlance):
    stations: list[Station]
    velocity_ms: Number
    vehicles: Number
    hddv_share: Number
    two_way: bool  # whether any vehicle has ever driven in reverse
    reverse_share: Number  # of the last 60 minutes' vehicles; null unless some drove in reverse
    hddv_share_by_hour: list[Number]
    classes: list[ClassResult]
    organics: list[Organics]
    repeat_emitters: RepeatEmitters | None = None  # null unless the site remembers vehicles
    notes: list[str]
    flags: dict[str, str]


class Curve(BaseModel):
    quantity: str
    method: str
    value: list[Number]
    low: list[Number]
    high: list[Number]


class Trace(Curve):
    flag: list[str]
    status: list[str]
    doubt: list[str | None]


class History(BaseModel):
    time_ms: list[int]
    vehicles: list[Number]
    hddv_share: list[Number]
    traces: list[Trace]
    profiles: list[Curve]  # by local hour of the day, over all hours
