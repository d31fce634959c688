"""The findings that are off, and the doubt that they cast on each result.

A result is in doubt if a fault moves it by over half of its own half-width.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from msgspec.structs import replace

from analytics.arrays import Bools, Floats, Ints
from analytics.resampling import HOUR_MS
from ingest.fields import STATION_PREFIX
from stream.checks.findings import Effect, Finding
from stream.checks.phrases import in_brief
from stream.methods.outcome import Key

STILL_HOLDS_MS = 2**62  # the end of a fault that reaches the newest hour
_SHARE_OF_HALF_WIDTH = 0.5
_FROM_ANALYSERS_ALONE = ("tracer", "oxidant_slope")  # they use neither the air flow nor the vehicles


@dataclass(frozen=True)
class Faults:
    """A site's findings with the verdict `off`, the newest last."""

    findings: tuple[Finding, ...] = ()

    @classmethod
    def among(cls, findings: Iterable[Finding], hours: Ints) -> "Faults":
        """The faults of a site with these sorted hours. One that reaches the newest holds for those to come."""
        newest_ms = int(hours[-1]) * HOUR_MS if len(hours) else 0
        off = sorted((each for each in findings if each.verdict == "off"), key=lambda each: each.start_ms)
        return cls(tuple(replace(each, end_ms=STILL_HOLDS_MS) if each.end_ms > newest_ms else each for each in off))

    def since(self, time_ms: int) -> "Faults":
        return Faults(tuple(each for each in self.findings if each.end_ms > time_ms))

    def cover(self, hour: Ints) -> Bools:
        """Whether any fault holds in each of these hours."""
        return np.asarray(np.any([np.zeros(len(hour), bool), *(_holds(each, hour) for each in self.findings)], axis=0))

    def on_hours(self, key: Key, hour: Ints, value: Floats, half_width: Floats) -> tuple[list[str], Ints]:
        """The doubts of one series: the distinct texts, and each hour's place in them, which is −1 for none."""
        found, least = [], _least_effect(value, half_width)
        for finding, effect in self._bearing_on(key):
            if (doubted := _holds(finding, hour) & (abs(effect.on_hours) > least)).any():
                found.append((finding, doubted))
        if not found:
            return [], np.full(len(hour), -1)
        patterns, place = np.unique(np.array([doubted for _, doubted in found]), axis=1, return_inverse=True)
        texts = [_text(each for (each, _), on in zip(found, its, strict=True) if on) for its in patterns.T]
        # The patterns are sorted, so the one with no doubt is the first.
        return (texts, place.reshape(-1)) if texts[0] else (texts[1:], place.reshape(-1) - 1)

    def by_hour(self, key: Key, hour: Ints, value: Floats, half_width: Floats) -> list[str]:
        """The same doubts, as a text for each hour."""
        texts, place = self.on_hours(key, hour, value, half_width)
        return [texts[each] if each >= 0 else "" for each in place.tolist()]

    def on_table(
        self, table: pd.DataFrame, of: Literal["on_campaign", "on_classes"], hours: Ints, half_life_days: float = np.inf
    ) -> pd.DataFrame:
        """A table of figures over all these hours, with the column `doubt`. Each period counts by its share of them."""
        doubts: list[str | None] = [None] * len(table)
        if self.findings and len(table):
            weight = 0.5 ** ((hours[-1] - hours) / (24 * half_life_days))
            shares = {id(each): weight[_holds(each, hours)].sum() / weight.sum() for each in self.findings}
            value, high = (table[name].to_numpy(float) for name in ("value", "high"))
            keys = [*map(Key._make, zip(*(table[name].tolist() for name in Key._fields), strict=True))]
            moved = {key: list(self._over_periods(key, of, shares)) for key in set(keys)}
            doubts = [
                _text(finding for finding, size in moved[key] if size > least) or None
                for key, least in zip(keys, _least_effect(value, high - value).tolist(), strict=True)
            ]
        return table.assign(doubt=pd.array(doubts, "str"))

    def _over_periods(self, key: Key, of: str, shares: dict[int, float]) -> Iterator[tuple[Finding, float]]:
        """Each fault's effect on a figure over all periods, with the finding that adds the most to it."""
        parts = defaultdict(list)
        for each, effect in self._bearing_on(key):
            parts[each.feed, each.field, each.check, each.source].append((each, getattr(effect, of) * shares[id(each)]))
        for its in parts.values():
            yield max(its, key=lambda part: abs(part[1]))[0], abs(sum(size for _, size in its))

    def _bearing_on(self, key: Key) -> list[tuple[Finding, Effect]]:
        found = self._effects.get((key.segment, key.quantity), [])
        if key.method in _FROM_ANALYSERS_ALONE:
            return [(finding, effect) for finding, effect in found if finding.feed.startswith(STATION_PREFIX)]
        return found

    @cached_property
    def _effects(self) -> dict[tuple[str, str], list[tuple[Finding, Effect]]]:
        found = defaultdict(list)
        for finding in self.findings:
            for effect in finding.effects:
                found[effect.segment, effect.quantity].append((finding, effect))
        return dict(found)


def _holds(finding: Finding, hour: Ints) -> Bools:
    return ((hour + 1) * HOUR_MS > finding.start_ms) & (hour * HOUR_MS < finding.end_ms)


def _least_effect(value: Floats, half_width: Floats) -> Floats:
    """The share that an effect must pass. Any does for a value with no interval, and none where there is no value."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(_SHARE_OF_HALF_WIDTH * np.nan_to_num(half_width) / abs(value))


def _text(findings: Iterable[Finding]) -> str:
    """A fault that several sources show is named once."""
    return "; ".join(
        dict.fromkeys(map(in_brief, {(each.feed, each.field, each.check): each for each in findings}.values()))
    )
