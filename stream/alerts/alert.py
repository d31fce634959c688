"""What an alert is, and how its message writes a number."""

from dataclasses import dataclass, replace

from ingest.quantities import quantity_named


@dataclass(frozen=True)
class Suspect:
    id: str
    time_ms: int
    kind: str
    step_ugm3: float  # in 1/cm³ for particle number
    chance: float | None = None  # that it was the source; alerts that 0.3.1 stored have none


@dataclass(frozen=True)
class Alert:
    kind: str
    rule: str  # with the site and the time, tells it from every other alert
    severity: str
    time_ms: int
    known_ms: int  # it is raised when the site's clock reaches this
    cleared_ms: int | None
    segment: str  # or the station or feed
    quantity: str
    message: str
    value: float | None = None
    expected: float | None = None
    unit: str = ""
    suspects: tuple[Suspect, ...] = ()


def as_of(alerts: list[Alert], clock_ms: int | None) -> list[Alert]:
    """Those that are known by then, and cleared only if that time has come."""
    now_ms = clock_ms or 0
    return [
        replace(each, cleared_ms=None) if (each.cleared_ms or 0) > now_ms else each
        for each in alerts
        if each.known_ms <= now_ms
    ]


def figure(value: float) -> str:
    """For a sentence: three significant digits, or all before the point."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def result_in_words(quantity: str, value: float, *, with_unit: bool = True) -> str:
    """A result for a sentence, in the unit in which people read it."""
    display = quantity_named(quantity).display
    return figure(value * display.scale) + (f" {display.unit}" if with_unit else "")
