"""The entries that one calibration adds to a site file. A later round refines an entry and adds no second one."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from dataclasses import field as dataclass_field
from datetime import datetime, timezone
from typing import NamedTuple
from zoneinfo import ZoneInfo

from analytics.resampling import HOUR_MS
from ingest.config.instruments import CameraClock, Correction, Period, StatedUncertainty
from ingest.config.site import Site
from ingest.fields import FLOW, STATION_PREFIX, VEHICLE
from stream.checks.findings import Check, Finding, Source
from stream.checks.periods import day_of, first_hour_of_day
from stream.checks.phrases import quantity_of
from tunnelwatch.calibration.words import is_fault

_GAIN_DECIMALS_WITH_AN_OFFSET = 4  # the offset makes up for the gain at the usual level, which may be hundreds
_DIGITS_WITHOUT_AN_UNCERTAINTY = 4
_LONGEST_DAY_MS = 25 * HOUR_MS
_SHARP_S = 4  # a time whose interval is narrower keeps its tenths


class Span(NamedTuple):
    """A period in milliseconds since 1970. An open end is infinite."""

    start_ms: float
    end_ms: float

    @classmethod
    def of(cls, period: Period, zone: ZoneInfo) -> "Span":
        def as_ms(moment: datetime | None, otherwise: float) -> float:
            return 1000 * moment.replace(tzinfo=moment.tzinfo or zone).timestamp() if moment else otherwise

        return cls(as_ms(period.start, -math.inf), as_ms(period.until, math.inf))

    def holds(self, other: "Span") -> bool:
        return self.start_ms <= other.start_ms and other.end_ms <= self.end_ms

    def overlaps(self, other: "Span") -> bool:
        return self.start_ms < other.end_ms and other.start_ms < self.end_ms


class Line(NamedTuple):
    """The map from a reading to gain · reading + offset."""

    gain: float = 1.0
    offset: float = 0.0

    def then(self, later: "Line") -> "Line":
        return Line(later.gain * self.gain, later.gain * self.offset + later.offset)

    @property
    def undone(self) -> "Line":
        return Line(1 / self.gain, -self.offset / self.gain)


@dataclass
class Entry:
    """A correction of one field, or with no field of the feed's clock, and the findings that led to it."""

    feed: str
    field: str
    span: Span
    source: Source
    line: Line = dataclass_field(default_factory=Line)
    final: Line | None = None  # where the instrument drifts: what `line` has become at the span's end
    delay_s: float = 0.0  # for a clock, how far it is ahead
    smoothing_s: float = 0.0
    uncertainties: tuple[StatedUncertainty, ...] = ()  # of the last round that stated any
    stated_in_round: int = 0
    reasons: dict[Check, Finding] = dataclass_field(default_factory=dict)

    @property
    def place(self) -> tuple[str, ...]:
        """The keys of the site file's list that it belongs to."""
        if self.feed == VEHICLE:
            return ("camera_clock",)
        return (*keys_of(self.feed), "corrections" if self.field else "clock")

    @property
    def uncertainty(self) -> StatedUncertainty:
        percent = math.hypot(*(each.percent for each in self.uncertainties))
        return StatedUncertainty(min(percent, 100.0), math.hypot(*(each.absolute for each in self.uncertainties)))

    def table(self, zone: ZoneInfo) -> dict[str, object]:
        """Its keys in the site file, rounded to what the uncertainty warrants."""
        ends = zip(("from", "until"), self.span, strict=True)
        period = {key: _moment(each, zone) for key, each in ends if math.isfinite(each)}
        if not self.field:
            return {**period, "ahead_s": self._seconds(self.delay_s)}
        percent, absolute = self.uncertainty.percent, self.uncertainty.absolute
        gain, offset = self.line
        gain_decimals = max(decimals(gain, gain * percent / 100), _GAIN_DECIMALS_WITH_AN_OFFSET if offset else 0)
        first, last = (
            Line(round(each.gain, gain_decimals), round(each.offset, decimals(each.offset, absolute)))
            for each in (self.line, self.final or self.line)
        )
        stated = {"percent": percent, "absolute": absolute}
        figures = {
            "gain": (first.gain, 1),
            "final_gain": (last.gain, first.gain),
            "offset": (first.offset, 0),
            "final_offset": (last.offset, first.offset),
            "delay_s": (self._seconds(self.delay_s), 0),
            "smoothing_s": (max(round(self.smoothing_s), 0), 0),
            "uncertainty": ({key: round(each, decimals(each, each)) for key, each in stated.items() if each}, {}),
        }
        return {"field": self.field, **period, **{key: its for key, (its, usual) in figures.items() if its != usual}}

    def _seconds(self, value_s: float) -> float:
        timings = [each for check, each in self.reasons.items() if check in ("delay", "clock")]
        return round(value_s, 1) if any(each.high - each.low < _SHARP_S for each in timings) else round(value_s)


def keys_of(feed: str) -> tuple[str, ...]:
    """The keys of a feed's table in the site file. A station's name may hold a dot."""
    if feed.startswith(STATION_PREFIX):
        return "stations", feed.removeprefix(STATION_PREFIX)
    return ("vehicles" if feed == VEHICLE else feed,)


def decimals(value: float, margin: float) -> int:
    """The decimals that show two digits of a value's margin."""
    if 0 < margin < math.inf:
        return 1 - math.floor(math.log10(margin))
    return _DIGITS_WITHOUT_AN_UNCERTAINTY - 1 - math.floor(math.log10(abs(value) or 1))


def _moment(time_ms: float, zone: ZoneInfo) -> datetime:
    local = datetime.fromtimestamp(time_ms / 1000, zone)
    return local.replace(tzinfo=timezone(local.utcoffset()))  # type: ignore[arg-type]  # it has a zone


class Entries:
    """The entries of one calibration, in the order in which they apply."""

    def __init__(self, site: Site, first_reading_ms: int) -> None:
        self._site, self._first_reading_ms = site, first_reading_ms
        self._entries: list[Entry] = []
        self._round = 0
        self._zeroed_by_day: set[str] = set()  # the quantities, in earlier rounds

    def __iter__(self) -> Iterator[Entry]:
        return iter(self._entries)

    def take(self, findings: Sequence[Finding]) -> None:
        """Take in one round's findings, which describe the instruments as the entries so far leave them."""
        if not findings:
            return
        zone, end_hour = self._site.zone, max(each.end_ms for each in findings) // HOUR_MS
        last_midnight_ms = first_hour_of_day(day_of(end_hour, zone), zone) * HOUR_MS  # only whole days are inspected
        checked = Span(min(each.start_ms for each in findings), last_midnight_ms)
        self._round += 1
        for finding in findings:
            settings: tuple[Correction | CameraClock, ...] = (*finding.corrections, *finding.clock)
            for setting in settings:
                entry = _entry(finding, setting, self._span(finding, setting, checked), self._round)
                if is_fault(finding) or (entry.uncertainties and not self._is_stated(entry)):
                    self._add(entry)
        self._zeroed_by_day |= {quantity_of(each) for each in findings if each.check == "wander"}

    def _span(self, finding: Finding, setting: Period, checked: Span) -> Span:
        """The first period reaches back to the first reading, and the last goes on, unless it is one day's zero."""
        span = Span.of(setting, self._site.zone)
        by_day = finding.check == "wander" or len(finding.corrections) > 1
        if finding.source != "traffic" or (by_day and span.end_ms - span.start_ms <= _LONGEST_DAY_MS):
            return span
        return Span(
            -math.inf if self._first_reading_ms < span.start_ms <= checked.start_ms else span.start_ms,
            math.inf if span.end_ms >= checked.end_ms else span.end_ms,
        )

    def _is_stated(self, entry: Entry) -> bool:
        """Whether the site file, or a check of another source, gives this field's uncertainty in this period."""
        site = self._site
        feed = site.feeds[entry.feed]
        if entry.field in getattr(feed, "uncertainty", ()) or (
            entry.feed == FLOW and site.uncertainty.velocity_percent
        ):
            return True
        stated = [
            Span.of(each, site.zone)
            for each in getattr(feed, "corrections", ())
            if each.field == entry.field and each.uncertainty != StatedUncertainty()
        ]
        stated += [each.span for each in self._of_field(entry) if each.uncertainties and each.source != entry.source]
        return any(map(entry.span.overlaps, stated))

    def _of_field(self, entry: Entry) -> list[Entry]:
        return [each for each in self._entries if (each.feed, each.field) == (entry.feed, entry.field)]

    def _add(self, new: Entry) -> None:
        """Join it to the entry of its period, if the readings can be left just as if it came last."""
        earlier = [each for each in self._of_field(new) if each.span.overlaps(new.span)]
        alike = [n for n, each in enumerate(earlier) if (each.span, each.source) == (new.span, new.source)]
        between = earlier[alike[-1] + 1 :] if alike else []
        nested = all(new.span.holds(each.span) or each.span.holds(new.span) for each in between)
        # Two drifts in a row make no straight one, so a drift is never joined or passed.
        if not alike or not nested or any(each.final for each in (new, *earlier[alike[-1] :])):
            self._entries.append(new)
            return
        line, entry = new.line, earlier[alike[-1]]
        for each in reversed(between):  # two corrections change places only if the shorter one makes up for it
            if new.span.holds(each.span):
                each.line = line.undone.then(each.line).then(line)
            else:
                line = each.line.then(line).then(each.line.undone)
        entry.line = entry.line.then(line)
        entry.delay_s += new.delay_s
        entry.smoothing_s += new.smoothing_s
        if new.uncertainties:
            self._restate(entry, new)
        for check, finding in new.reasons.items():
            if check not in entry.reasons or (is_fault(finding) and not is_fault(entry.reasons[check])):
                entry.reasons[check] = finding

    def _restate(self, entry: Entry, new: Entry) -> None:
        """Uncertainties of one round add up, and those of a later round take their place."""
        if entry.stated_in_round == new.stated_in_round:
            entry.uncertainties += new.uncertainties
            return
        # Daily zeros were fitted to these very readings, so a later round cannot see how wrong they still are.
        is_blind = any(quantity_of(each) in self._zeroed_by_day for each in new.reasons.values())
        if not is_blind or new.uncertainty.absolute > entry.uncertainty.absolute:
            entry.uncertainties, entry.stated_in_round = new.uncertainties, new.stated_in_round


def _entry(finding: Finding, setting: Correction | CameraClock, span: Span, round_number: int) -> Entry:
    entry = Entry(finding.feed, "", span, finding.source, reasons={finding.check: finding})
    if isinstance(setting, CameraClock):
        entry.delay_s = setting.ahead_s
        return entry
    entry.field = setting.field
    if setting.uncertainty != StatedUncertainty():
        entry.uncertainties, entry.stated_in_round = (setting.uncertainty,), round_number
    if is_fault(finding):
        entry.line = Line(setting.gain, setting.offset)
        if (setting.final_gain, setting.final_offset) != (None, None):
            final_offset = setting.offset if setting.final_offset is None else setting.final_offset
            entry.final = Line(setting.final_gain or setting.gain, final_offset)
        entry.delay_s, entry.smoothing_s = setting.delay_s, setting.smoothing_s
    return entry
