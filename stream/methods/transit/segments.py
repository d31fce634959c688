"""The `transit` results of all of a site's segments, which inform one another."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from analytics.arrays import Bools, Floats, Ints, divide
from analytics.balance import emitted_mg_km
from analytics.flags import Flag, Flags, first_flag, flag_where
from analytics.resampling import MINUTE_MS
from analytics.scatter import flow_noise
from ingest.config.site import Site
from stream.grid.air import Air
from stream.grid.minutes import Minutes
from stream.grid.traffic import Traffic
from stream.methods.outcome import Key, Outcome, too_small_to_divide_by
from stream.methods.transit.balance import Balance, SegmentAir
from stream.windows import Windows

METHOD = "transit"
_TO_95 = 2.05  # Student's t for the three dozen parcels of a window
_DISPERSION_DOUBT = 1.5  # at 95 %, in multiples of the coefficient, which is assumed and not measured
_UNSEEN_CHANGE = 0.15  # how much emissions may change just past a station beyond which nothing is measured
_PARTS_CORRELATION = 0.5
_MODEL_DOUBT = 0.003  # at 95 %: the bias that is left with perfect instruments


@dataclass(frozen=True)
class _Masses:
    """One column of the balances, by window."""

    mass: Floats
    noise: Floats
    sharing: Floats
    flag: Flags
    minutes: Floats
    final_minute: Floats
    leaked: Floats  # what dispersion had added to the mass, now taken off

    @property
    def random(self) -> Floats:
        return _TO_95 * np.sqrt(self.noise + self.sharing)


class Transit:
    def __init__(
        self, site: Site, minutes: Minutes, air: Air, traffic: Traffic, windows: Windows, wanted: Ints
    ) -> None:
        self._site, self._air, self._windows, self._wanted = site, air, windows, wanted
        followed = [
            name
            for name, segment in site.segments.items()
            if site.area_m2 and site.length_m(segment) and air.pollutants(segment.start, segment.end)
        ]
        segments = {name: SegmentAir(site, name, minutes, air, traffic) for name in followed}
        self._segments = dict(sorted(segments.items(), key=lambda each: each[1].length_m))
        shares = {name: traffic.shares(name, windows) for name in site.all_splits}
        self._balances: dict[str, list[Balance]] = {
            name: [
                segment.balance(windows.offset + 60 * row, {split: mix[row] for split, mix in shares.items()})
                for row in wanted.tolist()
            ]
            for name, segment in self._segments.items()
        }
        self._best: dict[tuple[str, str], _Masses] = {}

    def outcomes(self) -> Iterator[tuple[Key, Outcome]]:
        for name, segment in self._segments.items():
            for quantity in segment.pollutants:
                yield Key(name, quantity, METHOD), self._factor(name, quantity)
            for quantity in segment.ratios:
                yield Key(name, quantity, METHOD), self._ratio(name, quantity)

    def class_rows(self) -> Iterator[tuple[tuple[str, str, str], Floats]]:
        """By (segment, quantity, split): the regression's rows for each window."""
        for name, segment in self._segments.items():
            for column, quantity in enumerate(segment.pollutants):
                best = self._masses(name, quantity)
                kept = np.nan_to_num(divide(best.mass, best.mass + best.leaked), nan=1).clip(0.8, 1.2)
                for split in self._site.all_splits:
                    rows = self._by_window([each.class_rows[split][column] for each in self._balances[name]])
                    rows[:, :, -1] *= kept[:, None]
                    yield (name, quantity, split), rows

    def _factor(self, name: str, quantity: str) -> Outcome:
        best, windows = self._masses(name, quantity), self._windows
        vehicles, guessed = self._each(name, "vehicles"), self._each(name, "guessed")
        relative = np.nan_to_num(
            flow_noise(windows.cut(self._air.velocity_ms.value), self._site.uncertainty.velocity_wander_percent)
        ) + divide(2 * guessed, vehicles**2)
        random = np.hypot(best.random, 1.96 * np.sqrt(relative) * best.mass)
        relative = np.sqrt(
            _MODEL_DOUBT**2
            + (_UNSEEN_CHANGE * self._each(name, "dispersion")) ** 2
            + self._site.uncertainty.of_factors**2
        )
        systematic = np.sqrt(
            self._stated(name, quantity) ** 2 + (_DISPERSION_DOUBT * best.leaked) ** 2 + (relative * best.mass) ** 2
        )
        return self._outcome(name, quantity, best, (best.mass, vehicles), (random, systematic))

    def _ratio(self, name: str, quantity: str) -> Outcome:
        segment = self._segments[name]
        ratio = segment.ratios[quantity]
        over, under, difference = (self._masses(name, each) for each in (ratio.over, ratio.under, quantity))
        quotient = divide(over.mass, under.mass)
        stated = np.hypot(self._stated(name, ratio.over), quotient * self._stated(name, ratio.under))
        systematic = np.sqrt(
            stated**2
            + (_DISPERSION_DOUBT * (over.leaked - quotient * under.leaked)) ** 2
            + (_MODEL_DOUBT * over.mass) ** 2
        )
        end = self._air.conserved(segment.ends[1], ratio.under)
        per_unit = self._windows.cut(self._air.ugm3_per_unit(ratio.under)).mean(axis=1)
        rise = divide(under.mass, self._mass_per_ugm3(name) * per_unit)
        too_small = too_small_to_divide_by(ratio.under, rise, self._windows.mean(end.value, end.flag))
        errors = (ratio.scale * difference.random, ratio.scale * systematic)
        return self._outcome(name, ratio.over, difference, (ratio.scale * over.mass, under.mass), errors, too_small)

    def _outcome(
        self,
        name: str,
        quantity: str,
        masses: _Masses,
        terms: tuple[Floats, Floats],
        errors: tuple[Floats, Floats],
        too_small: Bools | None = None,
    ) -> Outcome:
        silent = self._windows.silent(*(self._air.conserved(end, quantity) for end in self._segments[name].ends))
        final_ms = self._windows.grid_start_ms + masses.final_minute * MINUTE_MS
        flag = first_flag(flag_where(silent, Flag.NO_DATA), masses.flag)
        return Outcome.ratio(terms, errors, flag, masses.minutes, final_ms, too_small)

    def _stated(self, name: str, quantity: str) -> Floats:
        rise = self._air.rise(*self._segments[name].ends, quantity)
        return np.nan_to_num(self._windows.mean(rise.stated, rise.flag) * self._mass_per_ugm3(name))

    def _mass_per_ugm3(self, name: str) -> Floats:
        velocity_ms = self._windows.mean(self._air.velocity_ms.value, self._air.velocity_ms.flag)
        return emitted_mg_km(np.ones(1), velocity_ms, self._site.area_m2 or 0, self._segments[name].length_m, 3600)

    def _masses(self, name: str, column: str) -> _Masses:
        """A segment that shorter ones add up to is their sum: they see where along it the exhaust was emitted."""
        if (name, column) not in self._best:
            own = self._without_leak(name, column)
            self._best[name, column] = (
                self._sum_of(parts, name, column, own) if (parts := self._parts(name, column)) else own
            )
        return self._best[name, column]

    def _sum_of(self, parts: list[str], name: str, column: str, own: _Masses) -> _Masses:
        pieces = [self._masses(part, column) for part in parts]
        shares = np.array([self._segments[part].length_m for part in parts]) / self._segments[name].length_m
        whole = np.all([each.flag == Flag.OK for each in (own, *pieces)], axis=0)
        mass, leaked = (shares @ [getattr(each, part) for each in pieces] for part in ("mass", "leaked"))
        # The middle station's noise cancels. The same vehicles straddle the hour's ends in both parts.
        first, second = shares[:, None] * np.sqrt([each.sharing for each in pieces])
        sharing = first**2 + second**2 + 2 * _PARTS_CORRELATION * first * second
        return replace(
            own,
            mass=np.where(whole, mass, own.mass),
            sharing=np.where(whole, sharing, own.sharing),
            leaked=np.where(whole, leaked, own.leaked),
        )

    def _parts(self, name: str, column: str) -> list[str]:
        """Two shorter segments that meet, and together span this one."""
        start, end = self._segments[name].ends
        spans = {each.ends: other for other, each in self._segments.items() if column in _columns(each)}
        return next(
            (
                [first, spans[middle, end]]
                for (its, middle), first in spans.items()
                if its == start and (middle, end) in spans
            ),
            [],
        )

    def _without_leak(self, name: str, column: str) -> _Masses:
        """Dispersion carries exhaust against the stream, so a station also sees the next D / v metres.

        That cancels between the two stations unless vehicles emit differently past the outlet, as where a road
        turns uphill. The next segment tells by how much.
        """
        own, segment = self._measured(name, column), self._segments[name]
        following = (
            other
            for other, each in self._segments.items()
            if each.ends[0] == segment.ends[1] and column in each.quantities
        )
        if (after := next(following, None)) is None:
            return own
        beyond = self._measured(after, column)
        leaked = np.nan_to_num(self._each(name, "dispersion") * (beyond.mass - own.mass))
        return replace(
            own, mass=own.mass - leaked, leaked=leaked, final_minute=np.fmax(own.final_minute, beyond.final_minute)
        )

    def _measured(self, name: str, column: str) -> _Masses:
        place = _columns(self._segments[name]).index(column)
        mass, noise, sharing, flag, minutes = (
            self._each(name, part)[:, place] for part in ("mass", "noise", "sharing", "flag", "minutes")
        )
        flags = np.nan_to_num(flag, nan=Flag.NO_DATA).astype(np.uint8)
        return _Masses(mass, noise, sharing, flags, minutes, self._each(name, "final_minute"), np.zeros(len(mass)))

    def _each(self, name: str, part: str) -> Floats:
        return self._by_window([getattr(each, part) for each in self._balances[name]])

    def _by_window(self, wanted: ArrayLike) -> Floats:
        """Values of the wanted windows, among NaN for the others."""
        values = np.asarray(wanted, float)
        spread = np.full((self._windows.count, *values.shape[1:]), np.nan)
        spread[self._wanted] = values
        return spread


def _columns(segment: SegmentAir) -> list[str]:
    return [*segment.quantities, *segment.ratios]
