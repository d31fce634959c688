"""From an estimate to a finding: its verdict, its period, and what it does to each result."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from math import isnan
from typing import Any

from analytics.estimators.intervals import Estimate
from ingest.config.site import Site
from stream.checks.findings import Check, Effect, Finding, Verdict
from stream.methods.outcome import ratios_of

# Some forty checks are made at once, and none may blame a sound instrument: a finding must lie well outside its 95 %.
_BEYOND_DOUBT = 1.4
_MATTERS = 0.04  # of a result
Shares = tuple[float, float, float]  # an `Effect`'s three


def is_beyond_doubt(found: Estimate, sound: float = 0.0) -> bool:
    """Whether an estimate differs from what a sound instrument would give."""
    bound = found.low if found.value > sound else found.high
    return abs(found.value - sound) > _BEYOND_DOUBT * abs(found.value - bound)


def effects_on(segment: str, pollutants: list[str], shares: Mapping[str, Shares], *, signed: bool) -> Iterator[Effect]:
    """Those on the factors that have `shares`, and on the ratios that they enter."""
    yield from (Effect(segment, name, *shares[name], signed) for name in pollutants if name in shares)
    for name, ratio in ratios_of(pollutants).items():
        over, under = (shares.get(each.removesuffix("_apparent"), (0, 0, 0)) for each in (ratio.over, ratio.under))
        on_hours, on_campaign = (
            (one - other if signed else max(one, other)) for one, other in zip(over[:2], under[:2], strict=True)
        )
        if on_hours or on_campaign:
            yield Effect(segment, name, on_hours, on_campaign, 0, signed)


@dataclass(frozen=True)
class Reporter:
    """Makes the findings of one period."""

    site: Site
    start_ms: int
    end_ms: int

    @property
    def period(self) -> dict[str, Any]:
        """The keywords that date a correction."""
        return self.dates(self.start_ms, self.end_ms)

    def dates(self, start_ms: int, end_ms: int) -> dict[str, Any]:
        start, until = (
            datetime.fromtimestamp(each / 1000, self.site.zone).replace(tzinfo=None) for each in (start_ms, end_ms)
        )
        return {"start": start, "until": until}

    def finding(
        self,
        feed: str,
        field: str,
        check: Check,
        found: Estimate,
        unit: str,
        *,
        is_fault: bool,
        remark: str,
        **more: Any,
    ) -> Finding:
        """`more` are the effects and the corrections. The effects count only if it is a fault."""
        effects: tuple[Effect, ...] = tuple(more.pop("effects", ())) if is_fault else ()
        largest = max((abs(share) for each in effects for share in (each.on_hours, each.on_classes)), default=0)
        verdict: Verdict = "ok" if not is_fault else "off" if largest > _MATTERS else "small"
        more.pop("effects", None)
        return Finding(
            feed=feed,
            field=field,
            check=check,
            value=float(found.value),
            low=float(found.low),
            high=float(found.high),
            unit=unit,
            verdict="unknown" if isnan(found.value) else verdict,
            source="traffic",
            start_ms=self.start_ms,
            end_ms=self.end_ms,
            remark=remark,
            effects=effects,
            **more,
        )

    def unknown(self, feed: str, field: str, check: Check, why: str) -> Finding:
        return self.finding(feed, field, check, Estimate(), "", is_fault=False, remark=why)
