"""Findings in words: a few for a doubt, and whole sentences for an alert or a note."""

from collections.abc import Iterable, Sequence

from ingest.fields import FLOW, STATION_PREFIX, TRAFFIC, VEHICLE, analyser_of, concentration
from ingest.quantities import FIELD_UNITS, quantity_named
from stream.checks.findings import Effect, Finding

_DEVICES = {FLOW: "flowmeter", VEHICLE: "camera", TRAFFIC: "traffic counter"}
MEND = (
    "For the corrections, run `tunnelwatch calibrate CAMPAIGN --out SITE.toml`; for a monitor, "
    "`tunnelwatch calibrate --data DIR --out SITE.toml` and then `recompute`."
)
_MEND_QUEUES = "No instrument is at fault: send speed_kmh from the camera or a counter."
_LEAST_EFFECT_TOLD, _MOST_EFFECTS_TOLD = 0.005, 3


def quantity_of(finding: Finding) -> str:
    """The quantity whose analyser the finding concerns; empty for any other instrument."""
    measured = concentration(finding.field) if finding.feed.startswith(STATION_PREFIX) else None
    return measured[0] if measured else ""


def instrument_of(finding: Finding) -> tuple[str, str]:
    """The feed, and the analyser if the finding concerns one. Queues stand apart, being no instrument's fault."""
    if finding.check == "queues":
        return "", "queues"
    return finding.feed, analyser_of(quantity) if (quantity := quantity_of(finding)) else ""


def in_brief(finding: Finding) -> str:
    """The instrument, and by how much it is off."""
    subject, value = _subject(finding), finding.value
    unit = known.label if (known := FIELD_UNITS.get(finding.unit.removeprefix("1/").replace("/", ""))) else finding.unit
    match finding.check:
        case "flow_gain" | "gain":
            return f"{subject} reads {_size(100 * (value - 1))} % {'high' if value > 1 else 'low'}"
        case "offset":
            return f"{subject} reads {_size(value)} {unit} {'high' if value > 0 else 'low'}"
        case "wander":
            return f"zero of {subject} wanders by {_size(value)} {unit}"
        case "delay":
            return f"{subject} is {_size(value)} {unit} {'late' if value > 0 else 'early'}"
        case "smoothing":
            return f"{subject} is a running mean over {_size(value)} {unit}"
        case "clock":
            return f"clock of the {subject} is {_size(value)} {unit} {'ahead' if value > 0 else 'behind'}"
        case "doubled":
            return f"{subject} logs {_size(value if unit == '%' else 100 * value)} % of vehicles twice"
        case "dispersion":
            return f"air disperses over {_size(value)} {unit}, which is not what is assumed"
        case "queues":
            return "traffic queues with no speed measured"


def in_full(findings: Sequence[Finding]) -> str:
    """One instrument's faults, and what they do to the results. The newest finding of each fault is told."""
    newest = list({(each.field, each.check): each for each in findings}.values())
    faults = "; ".join(dict.fromkeys(map(in_brief, newest)))
    article = "The " if faults.startswith((*_DEVICES.values(), "logger", "zero", "clock", "air", "traffic")) else ""
    effects = _consequences([effect for each in newest for effect in each.effects])
    return " ".join([f"{article}{faults}.", *effects, *([_MEND_QUEUES] if newest[0].check == "queues" else [])])


def _consequences(effects: Sequence[Effect]) -> Iterable[str]:
    factors = [each for each in effects if quantity_named(each.quantity).kind == "factor"]
    shown = [each for each in factors if quantity_named(each.quantity).major] or effects
    gains: dict[tuple[str, str], float] = {}
    for each in (each for each in shown if each.signed):
        gains[each.segment, each.quantity] = gains.get((each.segment, each.quantity), 1) * (1 + each.on_campaign)
    moved = {key: gain - 1 for key, gain in gains.items() if abs(gain - 1) >= _LEAST_EFFECT_TOLD}
    if len(moved) > _MOST_EFFECTS_TOLD and len({_too(each) for each in moved.values()}) == 1:
        yield f"That puts the factors per km {_too(next(iter(moved.values())))}."
    elif moved:
        largest = sorted(moved, key=lambda key: -round(abs(moved[key]), 3))[:_MOST_EFFECTS_TOLD]
        told = ", ".join(f"{_label(name)} in '{segment}' {_too(moved[segment, name])}" for segment, name in largest)
        yield f"That puts {told}{', and moves others less' if len(moved) > len(largest) else ''}."
    scatter = [each for each in shown if not each.signed or not moved]
    sizes = {
        "hourly results": max((abs(each.on_hours) for each in scatter), default=0),
        "class factors": max((abs(each.on_classes) for each in scatter), default=0),
    }
    if parts := [
        f"{name} by up to {_size(100 * size)} %" for name, size in sizes.items() if size >= _LEAST_EFFECT_TOLD
    ]:
        yield f"It moves {' and '.join(parts)}."


def _subject(finding: Finding) -> str:
    if not finding.feed.startswith(STATION_PREFIX):
        return _DEVICES.get(finding.feed, finding.feed)
    quantity, station = quantity_of(finding), finding.feed.removeprefix(STATION_PREFIX)
    return f"{_label(quantity) if quantity else finding.field or 'logger'} at '{station}'"


def _label(quantity: str) -> str:
    return quantity_named(quantity).label.removesuffix(" (as NO₂)")


def _too(share: float) -> str:
    return f"{_size(100 * share)} % too {'high' if share > 0 else 'low'}"


def _size(value: float) -> str:
    """Two significant digits, or all before the point. There is no sign."""
    return f"{abs(value):,.0f}" if abs(value) >= 10 else f"{abs(value):.2g}"
