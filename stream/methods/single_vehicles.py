"""A segment's single vehicles, window by window: from the grid to the fit, and from the fit to records."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from analytics.arrays import Floats, Ints, or_else
from analytics.flags import Flag, first_flag, flag_where
from analytics.resampling import MINUTE_MS
from analytics.singles import constants
from analytics.singles.model import Passing, Ticks, leads_of
from analytics.transit import fast
from analytics.transit.constants import TUNING
from analytics.transit.records import Stream
from analytics.transit.transport import stream_of
from ingest.config.site import Site
from ingest.kinds import Kind
from ingest.quantities import quantity_named
from stream.alerts.alert import Suspect
from stream.grid.air import Air
from stream.grid.journeys import Journeys
from stream.grid.smoothing import smoothing_minutes
from stream.methods.one_hour import Around, HourFit, Judged, VehicleFigures
from stream.methods.segments import SegmentAir
from stream.singles import ESTIMATE_COLUMNS, Sighting
from stream.windows import Windows

MOST_SUSPECTS, LEAST_CHANCE = 5, 0.01
_FILLED_IN_SD_MINUTES = 0.3  # such vehicles are spread over their minute


class Window(NamedTuple):
    """A window's fit. Its tick 0 begins at the minute `first` of the grid."""

    fit: HourFit
    around: Around
    first: int
    vehicles: Ints  # the fit's, as rows of the roll

    def tick_of(self, minute: float) -> float:
        return (minute - self.first) * self.around.air.per_minute

    def minute_of(self, tick: float) -> float:
        return self.first + tick / self.around.air.per_minute


class SingleVehicles:
    def __init__(
        self, site: Site, air: Air, journeys: Journeys, segment: SegmentAir, quantity: str, windows: Windows
    ) -> None:
        self._site, self._air, self._journeys, self._windows = site, air, journeys, windows
        self._segment, self._quantity, self._passages = segment, quantity, journeys.traffic.passages
        self._vehicles = journeys.between(*(site.stations[each].position_m or 0.0 for each in segment.ends))
        self._kinds = [*map(Kind.decode, self._passages.kinds)]
        self._fleet = journeys.traffic.fleet(windows)
        self._stream = stream_of(segment.flow, segment.length_m or 0, site.dispersion_m, TUNING)

        levels = segment.levels
        wanted = quantity, "fuel", "fuel" if "fuel" in segment.quantities else "co"
        rows = [segment.quantities.index(each if each in segment.quantities else quantity) for each in wanted]
        span = max(windows.offset - constants.LEAD_TICKS, 0), windows.offset + 60 * (windows.count + 1)
        carried = fast.carry(levels.inlet[rows], levels.inlet_flag[rows], self._stream, *span, TUNING)
        lost = first_flag(levels.outlet_flag[rows], segment.flow.not_forward, carried.flag)
        self._per_level = levels.ugm3_per_unit[rows] * (site.area_m2 or 0)
        self._inlet, self._outlet = levels.inlet[rows], levels.outlet[rows]
        self._carried = np.where(lost, np.nan, carried.level)
        self._carried[~np.isin(wanted, segment.quantities)] = np.nan
        time_ms = windows.grid_start_ms + MINUTE_MS * np.arange(lost.shape[1])
        self._smoothing = smoothing_minutes(site, segment.ends[1], quantity, time_ms)
        smoothest = np.maximum(self._smoothing, smoothing_minutes(site, segment.ends[0], quantity, time_ms))
        too_coarse = (levels.reading_ms[rows[0]] > 1000 * constants.LONGEST_READING_S) | (
            smoothest > constants.LONGEST_SMOOTHING_MINUTES
        )
        moved = self._stream.moved
        too_slow = moved[:-1] - moved[(np.arange(len(time_ms)) - constants.LONGEST_TRAIL_MINUTES).clip(0)] < 1
        self._flag = first_flag(
            flag_where(too_coarse, Flag.TOO_COARSE),
            lost[0],
            flag_where(too_slow, Flag.STILL_AIR),
            journeys.traffic.camera.flag,
        )

    def window(self, place: int) -> Window | None:
        """None if too few of its minutes are valid."""
        start, moved = self._windows.offset + 60 * place, self._stream.moved
        if self._flag[start : start + 60].all():
            return None
        pace_ms = np.fmax.reduce(self._air.pace_ms(self._segment.ends[1], self._quantity)[start - 60 : start + 60])
        per_minute = 60 // next((each for each in constants.TICKS_S if pace_ms <= 1050 * each), 60)
        used = start - max(constants.LEAD_TICKS // per_minute, constants.LEAD_MINUTES)
        first = max(int(moved.searchsorted(moved[used] - 1.5)) - 2, used - constants.LONGEST_TRAIL_MINUTES * 3 // 2)
        drained = int(moved.searchsorted(moved[start + 63] + 1)) + constants.LATE_LOOK_MINUTES
        end = min(max(drained, start + 61 + constants.EARLY_LOOK_MINUTES), start + 60 + constants.LONGEST_TAIL_MINUTES)
        valid = (self._flag[first:end] == Flag.OK) & (np.arange(first, end) >= used)
        rows = self._passing_between(first, end)
        if valid.sum() < constants.LEAST_MINUTES or not len(rows):
            return None
        times = first + np.arange((end - first) * per_minute + 1) / per_minute
        air = Ticks(
            np.interp(times, np.arange(first, end + 1), moved[first : end + 1]),
            np.repeat(self._stream.dispersion[first:end], per_minute),
            per_minute,
            float(self._smoothing[start]) * per_minute,
        )
        excess, *of_others = self._excess(first, end, air)
        excess[~np.repeat(valid, per_minute)] = np.nan
        if np.count_nonzero(~np.isnan(excess)) < constants.LEAST_MINUTES * per_minute / 2:
            return None
        passing, is_seen = self._passing(place, rows, first, per_minute), self._journeys.roll.passage[rows] >= 0
        odds = (passing.truck + self._odds_of_others(rows)) * passing.weight
        around = Around(air, (start - first) * per_minute, excess, of_others[0], of_others[1], passing, is_seen, odds)
        return Window(HourFit(around), around, first, rows)

    def sightings(self, place: int, window: Window) -> Iterator[Sighting]:
        """A step on the stroke of the hour is reported by both hours, so that neither leaves it to the other."""
        start = self._windows.offset + 60 * place
        for step in window.fit.steps_between(window.tick_of(start - 0.5), window.tick_of(start + 60.5)):
            yield from (self._sighting(window, each) for each in window.fit.judged(step))

    def looks_ms(self, window: Window) -> list[int]:
        """The times at which the window's steps are judged."""
        steps = window.fit.steps_between(window.tick_of(self._windows.offset), np.inf)
        return [self._ms(window.minute_of(tick)) for each in steps for tick in window.fit.looks_at(each)]

    def estimates(self, fits: dict[int, Window | None]) -> pd.DataFrame:
        """For the large and the unidentified vehicles that passed the camera in these windows."""
        roll, is_wanted = self._journeys.roll, np.array([each.gets_an_estimate for each in self._kinds], bool)
        starts = self._windows.offset + 60 * np.array(list(fits))
        rows = np.concatenate([np.arange(*roll.seen_at.searchsorted([each, each + 60])) for each in starts])
        rows = rows[roll.passage[rows] >= 0]
        rows = rows[is_wanted[self._passages.kind[roll.passage[rows]]]]
        at_outlet, figures = self._vehicles.at_outlet[rows], np.full((len(VehicleFigures._fields), len(rows)), np.nan)
        minute = at_outlet.astype(np.int64)
        flag = first_flag(self._flag[minute], self._flag[minute + 1])
        as_minutes = Ticks(self._stream.moved, self._stream.dispersion, 1, 0)
        lead = leads_of(as_minutes, at_outlet, at_outlet - self._vehicles.at_inlet[rows])
        flag = first_flag(flag, flag_where(lead > constants.LARGEST_LEAD, Flag.UNRESOLVED))
        for start, window in zip(starts, fits.values(), strict=True):
            own = np.arange(*roll.seen_at[rows].searchsorted([start, start + 60]))
            own = own[flag[own] == Flag.OK]
            if window and window.fit.is_mistimed():
                flag[own] = Flag.MISTIMED
            elif window and len(own := own[np.isin(rows[own], window.vehicles)]):
                figures[:, own] = window.fit.figures(window.vehicles.searchsorted(rows[own]))
        flag = first_flag(flag, flag_where(np.isnan(figures[0]), Flag.LOW_CAPTURE))
        passages = self._passages[roll.passage[rows]]
        columns = {
            "time_ms": passages.time_ms,
            "id": passages.id,
            "lane": passages.lane,
            "kind": pd.array(list(passages.kinds), "str").take(passages.kind),
            "is_truck": self._journeys.traffic.is_truck[roll.passage[rows]],
            "segment": self._segment.name,
            "quantity": self._quantity,
            "flag": flag,
            "multiple": self._multiple(rows),
            **dict(zip(VehicleFigures._fields, np.where(flag, np.nan, figures), strict=True)),
        }
        return pd.DataFrame({name: columns[name] for name in ESTIMATE_COLUMNS}).astype(ESTIMATE_COLUMNS)

    def suspects(self, place: int, window: Window) -> tuple[Suspect, ...]:
        """The vehicles likeliest to have made a window dirty, given that one of them did."""
        start, vehicles, rows = self._windows.offset + 60 * place, self._vehicles, window.vehicles
        ends = vehicles.at_inlet[rows], vehicles.at_outlet[rows]
        own = np.flatnonzero((np.maximum(*ends) >= start) & (np.minimum(*ends) < start + 60) & window.around.is_seen)
        if not len(own):
            return ()
        size, chances = window.fit.scores(own)
        order = np.argsort(-chances, kind="stable")
        return self._named(rows[own[order]], chances[order], size[order], LEAST_CHANCE**2)

    def _sighting(self, window: Window, step: Judged) -> Sighting:
        rows, passed = window.vehicles[step.vehicles], window.minute_of(step.at_outlet)
        nearest = window.vehicles[[abs(self._vehicles.at_outlet[window.vehicles] - passed).argmin()]]
        drive = float(self._vehicles.at_outlet[nearest[0]] - self._vehicles.seen_at[nearest[0]])
        has_speed = not np.isnan(self._journeys.measured_kmh[:, int(passed - drive)]).all()
        gauge = np.nan if has_speed else float(window.fit.gauge_before(np.array([step.at_outlet]))[0])
        return Sighting(
            self._segment.name,
            self._quantity,
            passed_ms=self._ms(passed),
            camera_ms=self._ms(passed - drive),
            known_ms=self._ms(window.minute_of(step.end)),
            value=step.value,
            error=step.error,
            sigmas=step.sigmas,
            multiple=float(self._multiple(nearest)[0]),
            fuel=step.fuel if step.fuel > 0 else None,
            suspects=self._named(rows, step.chances, np.full(len(rows), step.value), LEAST_CHANCE),
            unseen=max(float(step.unseen), 0.0),
            gauge=None if np.isnan(gauge) else gauge,
        )

    def _named(self, rows: Ints, chances: Floats, emitted: Floats, least: float) -> tuple[Suspect, ...]:
        rows = rows[:MOST_SUSPECTS][chances[:MOST_SUSPECTS] >= least]
        passages, kinds = self._passages[self._journeys.roll.passage[rows]], self._kinds
        steps = emitted / (self._site.area_m2 or 1) / quantity_named(self._quantity).measure.amount_per_increment
        return tuple(
            Suspect(str(name), int(time_ms), in_words(kinds[kind]), float(step), float(chance))
            for name, time_ms, kind, step, chance in zip(
                passages.id, passages.time_ms, passages.kind, steps, chances, strict=False
            )
        )

    def _excess(self, first: int, end: int, air: Ticks) -> Floats:
        """The three of `Around`, by tick."""
        per_minute, ends = air.per_minute, self._segment.ends
        inlet, carried, outlet, per_level = (
            np.repeat(each[:, first:end], per_minute, axis=1)
            for each in (self._inlet, self._carried, self._outlet, self._per_level)
        )
        if per_minute > 1:
            for row, quantity in enumerate((self._quantity, "co2")):
                within = [self._air.within_minutes(each, quantity, first, end, per_minute) for each in ends]
                inlet[row] += or_else(within[0], 0)
                outlet[row] += within[1] if row == 0 else or_else(within[1], 0)
            stream = Stream(air.moved, air.dispersion, np.repeat(self._stream.fault[first:end], per_minute))
            finely = fast.carry(inlet, flag_where(np.isnan(inlet), Flag.LOW_CAPTURE), stream, 0, len(inlet.T), TUNING)
            carried = np.where(np.isnan(carried + finely.level), carried, finely.level)
        return np.asarray((outlet - carried) * per_level)

    def _passing_between(self, first: int, end: int) -> Ints:
        near = np.arange(*self._vehicles.seen_at.searchsorted([first - 31, end + 31]))
        return near[(self._vehicles.at_outlet[near] >= first) & (self._vehicles.at_outlet[near] < end)]

    def _passing(self, place: int, rows: Ints, first: int, per_minute: int) -> Passing:
        vehicles, fleet = self._vehicles, self._fleet
        sort, is_filled_in = vehicles.sort[rows], self._journeys.roll.passage[rows] < 0
        truck = or_else(fleet.chances[place, sort, 0], constants.USUAL_TRUCK_SHARE)
        return Passing(
            (vehicles.at_outlet[rows] - first) * per_minute,
            (vehicles.at_outlet[rows] - vehicles.at_inlet[rows]) * per_minute,
            np.hypot(vehicles.timing_sd[rows], is_filled_in * _FILLED_IN_SD_MINUTES) * per_minute,
            vehicles.weight[rows],
            np.where(sort == 0, truck.clip(constants.LEAST_TRUCK_SHARE), truck),  # sort 0 is unidentified
            fleet.mean_sd[place, sort, 2] / TUNING.large_mean_sd,
            self._multiple(rows),
        )

    def _odds_of_others(self, rows: Ints) -> Floats:
        by_kind = np.array([*map(_odds_unless_a_truck, self._kinds), constants.SMALL_ODDS])
        passage = self._journeys.roll.passage[rows]
        return np.asarray(by_kind[np.where(passage >= 0, self._passages.kind[passage], -1)])

    def _multiple(self, rows: Ints) -> Floats:
        return np.asarray(np.exp(-constants.SPEED_EXPONENT * self._vehicles.log_speed[rows]))

    def _ms(self, minute: float) -> int:
        return self._windows.grid_start_ms + round(minute * MINUTE_MS)


def _odds_unless_a_truck(kind: Kind) -> float:
    if kind.fuel == "electric":
        return 0.0
    return constants.OTHER_LARGE_ODDS if kind.weight_class in ("medium", "heavy") else constants.SMALL_ODDS


def in_words(kind: Kind) -> str:
    return " ".join(filter(None, (kind.weight_class, kind.fuel, kind.category))) or "unidentified"
