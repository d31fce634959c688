"""What a check of the instruments finds. These records are plain data, which the store keeps as MessagePack."""

from typing import Literal

from msgspec import Struct

from ingest.config.instruments import CameraClock, Correction

Check = Literal[
    "flow_gain", "dispersion", "gain", "offset", "wander", "delay", "smoothing", "clock", "doubled", "queues"
]
Source = Literal["traffic", "side_by_side", "span_gas"]
# `small` is beyond doubt but moves no result much, and is corrected all the same. `unknown` has no value.
Verdict = Literal["ok", "small", "off", "unknown"]


class Effect(Struct, frozen=True):
    """What a finding does to one quantity's results in one segment, as shares of the true values.

    The sign is known for a gain or an offset. A wrong time scatters the results, and its shares are sizes alone.
    """

    segment: str
    quantity: str
    on_hours: float
    on_campaign: float
    on_classes: float
    signed: bool = True


class Finding(Struct, frozen=True, kw_only=True):
    """One row of instruments.csv. It describes the instrument as the site file's corrections leave it.

    A gain is the reading over the truth, an offset the reading less the truth, and a delay how late a stamp is.
    """

    feed: str
    field: str  # empty for what concerns the whole feed
    check: Check
    value: float  # NaN, as are the next two, if the verdict is `unknown`
    low: float
    high: float
    unit: str
    verdict: Verdict
    source: Source
    start_ms: int  # of the period that it holds for
    end_ms: int
    remark: str = ""  # a whole sentence: what it was compared with, or why the data cannot tell
    effects: tuple[Effect, ...] = ()
    corrections: tuple[Correction, ...] = ()  # what the feed's settings need for it, as does the next
    clock: tuple[CameraClock, ...] = ()


class Plot(Struct, frozen=True, kw_only=True):
    """The evidence for a finding: measured points, and curves to compare them with."""

    feed: str
    field: str
    check: Check
    title: str
    x_label: str
    y_label: str
    x: list[float]
    measured: list[float]
    curves: dict[str, list[float]]  # by label, at the same x


class FalseRise(Struct, frozen=True):
    """What a segment's later station reads over the earlier one in the same air, at their usual level.

    The figures are in the quantity's unit of increments.
    """

    segment: str
    quantity: str
    value: float
    low: float
    high: float
    mean_increment: float
    detected: bool


class Inspection(Struct, frozen=True):
    """The checks against the traffic, for one period."""

    findings: tuple[Finding, ...] = ()
    plots: tuple[Plot, ...] = ()
    false_rises: tuple[FalseRise, ...] = ()
