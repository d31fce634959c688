"""The `transit` results of all of a site's segments, which inform one another."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from analytics.arrays import Floats, divide, or_else
from analytics.balance import emitted_mg_km
from analytics.flags import Flag, first_flag, flag_where
from analytics.hourly.scatter import flow_noises
from analytics.resampling import MINUTE_MS
from analytics.transit import fast
from analytics.transit.balance import Balances, Segment, Steps, balances
from analytics.transit.constants import GUESSED_VARIANCE, TUNING, Tuning
from analytics.transit.records import Columns, class_terms
from ingest.config.site import Site
from stream.grid.journeys import Journeys
from stream.grid.smoothing import smoothing_minutes
from stream.methods.outcome import Key, Outcomes, Ratio, too_small_to_divide_by
from stream.methods.segments import SegmentAir
from stream.windows import Windows

METHOD = "transit"


@dataclass(frozen=True)
class _Followed:
    """A segment's balances, and by column and window the best that it and the others make of them."""

    air: SegmentAir
    length_m: float
    columns: dict[str, Ratio]
    own: Balances
    mass: Floats
    sharing: Floats
    final_minute: Floats
    leaked: Floats  # what dispersion had added to the mass, now taken off

    def places(self, names: list[str]) -> list[int]:
        return [*map(list(self.columns).index, names)]


class Transit:
    def __init__(
        self,
        site: Site,
        segments: list[SegmentAir],
        journeys: Journeys,
        windows: Windows,
        tuning: Tuning = TUNING,
        steps: Steps = fast,
    ) -> None:
        self._site, self._windows, self._tuning, self._steps = site, windows, tuning, steps
        self._journeys, self._fleet = journeys, journeys.traffic.fleet(windows, tuning)
        followed = [self._follow(each) for each in segments if site.area_m2 and each.length_m]
        self._segments = sorted(followed, key=lambda each: each.length_m)
        for segment in self._segments:
            self._take_off_leak(segment)
            self._add_up_parts(segment)

    def outcomes(self) -> Iterator[Outcomes]:
        return map(self._outcomes, self._segments)

    def class_rows(self) -> Iterator[tuple[tuple[str, str, str], Floats]]:
        """By (segment, quantity, split): the regression's rows for each window."""
        for segment in self._segments:
            # To first order this is 1 − leaked / mass. Written so, it stays bounded where noise takes the mass to zero.
            measured = (segment.mass + segment.leaked).clip(0)
            share = or_else(divide(measured, measured + np.fmax(segment.leaked, -segment.own.dispersion * measured)), 1)
            ends = self._site.segments[segment.air.name].start, self._site.segments[segment.air.name].end
            for place, (name, split) in enumerate(self._site.all_splits.items()):
                size = class_terms(len(split))
                rows = segment.own.solution.class_rows[:, :, place, :size, :size].swapaxes(0, 1)
                # An offset is the later station's reading less the earlier one's, whichever way the air runs.
                rows = rows * np.append(np.ones(size - 2), [1 if ends == segment.air.ends else -1, 1])
                rows[..., -1] *= np.where(measured > 0, share, 1)[: len(rows), :, None]
                yield from zip([(segment.air.name, each, name) for each in segment.air.pollutants], rows, strict=True)

    def _follow(self, air: SegmentAir) -> _Followed:
        site, windows, length_m = self._site, self._windows, float(air.length_m or 0)
        columns = {each: Ratio(each) for each in air.quantities} | air.ratios
        vehicles = self._journeys.between(*(site.stations[each].position_m or 0.0 for each in air.ends))
        settings = length_m, site.area_m2 or 0, site.dispersion_m, windows.min_valid_minutes
        time_ms = windows.grid_start_ms + MINUTE_MS * np.arange(len(air.flow.flag))
        smoothing = np.array(
            [[smoothing_minutes(site, end, each, time_ms) for each in air.quantities] for end in air.ends]
        )
        own = balances(
            Segment(air.levels, air.flow, vehicles, *settings, smoothing),
            Columns(*air.columns(list(columns.values())), len(air.pollutants)),
            self._fleet,
            windows.offset + windows.length * np.arange(windows.count),
            self._tuning,
            self._steps,
        )
        mass, sharing, leaked = own.solution.mass.copy(), own.solution.sharing.copy(), np.zeros(own.flag.shape)
        return _Followed(air, length_m, columns, own, mass, sharing, leaked + own.final_minute, leaked)

    def _take_off_leak(self, segment: _Followed) -> None:
        """Dispersion carries exhaust against the stream, so a station also sees the next D / v metres.

        That cancels between the two stations unless vehicles emit differently past the outlet, as where a road
        turns uphill. The next segment tells by how much.
        """
        own, waiting = segment.own, segment.air.quantities
        for following in (each for each in self._segments if each.air.ends[0] == segment.air.ends[1]):
            shared = [each for each in waiting if each in following.columns]
            waiting, here = [each for each in waiting if each not in shared], segment.places(shared)
            leaked = own.dispersion * (following.own.solution.mass[following.places(shared)] - own.solution.mass[here])
            segment.leaked[here] = or_else(leaked, 0)
            segment.mass[here] -= segment.leaked[here]
            segment.final_minute[here] = np.fmax(own.final_minute, following.own.final_minute)

    def _add_up_parts(self, segment: _Followed) -> None:
        """A segment that two shorter ones add up to is their sum: they see where along it the exhaust was emitted."""
        (start, end), waiting = segment.air.ends, list(segment.columns)
        spans = {each.air.ends: each for each in self._segments}
        for (its, middle), first in spans.items():
            if its != start or not (second := spans.get((middle, end))):
                continue
            shared = [each for each in waiting if each in first.columns and each in second.columns]
            waiting = [each for each in waiting if each not in shared]
            here, one, other = (each.places(shared) for each in (segment, first, second))
            a, b = first.length_m / segment.length_m, second.length_m / segment.length_m
            whole = (segment.own.flag[here] | first.own.flag[one] | second.own.flag[other]) == 0
            # The middle station's noise cancels. The same vehicles straddle the hour's ends in both parts.
            early, late = a * np.sqrt(first.sharing[one]), b * np.sqrt(second.sharing[other])
            for best, summed in (
                (segment.mass, a * first.mass[one] + b * second.mass[other]),
                (segment.leaked, a * first.leaked[one] + b * second.leaked[other]),
                (segment.sharing, (early + late) ** 2),
            ):
                best[here] = np.where(whole, summed, best[here])

    def _outcomes(self, segment: _Followed) -> Outcomes:
        air, own, site, windows, tuning = segment.air, segment.own, self._site, self._windows, self._tuning
        names = [*air.pollutants, *air.ratios]
        wanted, place = [segment.columns[each] for each in names], segment.places(names)
        over, under = air.columns(wanted)
        is_factor, scale = (under < 0)[:, None], np.array([each.scale for each in wanted])[:, None]
        per_ugm3 = emitted_mg_km(
            np.ones(1), windows.mean(air.flow.velocity_m_s), site.area_m2 or 0, segment.length_m, 3600
        )
        stated = or_else(windows.mean(air.levels.stated_ugm3) * per_ugm3, 0)
        mass, divisor = segment.mass[over], np.where(is_factor, own.vehicles, segment.mass[under])
        # To first order, a ratio's error is that of its own column, a difference whose true value is zero.
        quotient = np.where(is_factor, 0, divide(mass, divisor))

        of_flow = flow_noises(windows.cut(air.flow.velocity_m_s), float(site.uncertainty.velocity_wander_percent))
        guessed = windows.cut(self._journeys.guessed).sum(axis=-1)
        of_flow_and_count = or_else(of_flow, 0) + divide(GUESSED_VARIANCE * guessed, own.vehicles**2)
        random = tuning.to_95**2 * (own.solution.noise + segment.sharing)[place]
        random += np.where(is_factor, 1.96**2 * of_flow_and_count * mass**2, 0)
        of_factors = (tuning.unseen_change * own.dispersion) ** 2 + site.uncertainty.of_factors**2
        systematic = (
            stated[over] ** 2
            + (quotient * stated[under]) ** 2
            + (tuning.dispersion_doubt * (segment.leaked[over] - quotient * segment.leaked[under])) ** 2
            + (tuning.model_doubt**2 + is_factor * of_factors + air.relative_doubt(air.columns(wanted)) ** 2) * mass**2
        )
        rise = divide(divisor, per_ugm3 * windows.mean(air.levels.ugm3_per_unit)[under])
        level = windows.mean(air.levels.outlet)[under]
        return Outcomes.of_ratios(
            [Key(air.name, each, METHOD) for each in names],
            (scale * mass, divisor),
            (scale * np.sqrt(random), scale * np.sqrt(systematic)),
            first_flag(flag_where(air.silent[over], Flag.NO_DATA), own.flag[place]),
            own.minutes[place],
            windows.grid_start_ms + segment.final_minute[place] * MINUTE_MS,
            too_small_to_divide_by([each.under for each in wanted], rise, level) & ~is_factor,
        )
