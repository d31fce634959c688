"""The mass balance of one segment in one window."""

from dataclasses import dataclass

import numpy as np

from analytics.arrays import Bools, Floats, bridge_gaps, divide
from analytics.flags import Flag, Flags, commonest_fault, first_flag, flag_where
from analytics.resampling import MINUTE_MS
from analytics.transit.hour import HourOfAir
from analytics.transit.transport import Transport, dispersion_number
from ingest.config.site import Site
from stream.grid.air import APPARENT_NO2, Air
from stream.grid.minutes import Minutes
from stream.grid.traffic import Traffic
from stream.methods.outcome import ratios_of
from stream.methods.transit.passing import Passing

LONGEST_WAIT_MINUTES = 90  # for the hour's air to leave
_MINUTES_BEFORE, _MINUTES_AFTER, _LONGEST_HISTORY = 30, 6, 180
_FLOW_HOLDS_MINUTES, _CREEP_MS = 3, 0.02
_PARCEL_MINUTES, _LONGEST_READING_MINUTES = 3, 5
_SPOILT_SHARE = 0.25  # of a minute's air


@dataclass(frozen=True)
class Balance:
    """Arrays are by column: `SegmentAir.quantities`, and then for each ratio a difference whose true value is zero."""

    mass: Floats  # per length of the segment, in mg/km
    noise: Floats  # its variance from the analysers
    sharing: Floats  # and from sharing exhaust out between hours
    flag: Flags
    minutes: Floats
    vehicles: float
    guessed: float  # of those, filled in over gaps in the count
    dispersion: float
    final_minute: int
    class_rows: dict[
        str, Floats
    ]  # by split, (pollutant, row, term). Terms: the classes, the unidentified, a constant, the excess


class SegmentAir:
    """One segment's inputs, from which `balance` cuts each window."""

    def __init__(self, site: Site, name: str, minutes: Minutes, air: Air, traffic: Traffic) -> None:
        self._site, self._minutes, self._traffic = site, minutes, traffic
        self.ends = ends = (site.segments[name].start, site.segments[name].end)
        start_m, end_m = (site.stations[each].position_m or 0.0 for each in ends)
        self._positions_m, self.length_m = (start_m, end_m), end_m - start_m
        self.pollutants = air.pollutants(*ends)
        self.ratios = ratios_of(self.pollutants)
        self.quantities = [*self.pollutants, *([APPARENT_NO2] if "f_no2" in self.ratios else [])]
        self._inlet, self._outlet = (
            np.column_stack([air.conserved(end, each).value for each in self.quantities]) for end in ends
        )
        self._inlet_flag, self._outlet_flag = (
            np.column_stack([air.conserved(end, each).flag for each in self.quantities]) for end in ends
        )
        self._to_mass = np.column_stack([air.ugm3_per_unit(each) for each in self.quantities]) * (site.area_m2 or 0)
        paces = [np.fmax(air.pace_ms(ends[0], each), air.pace_ms(ends[1], each)) for each in self.quantities]
        self._pace_minutes = np.nan_to_num(np.column_stack(paces)) / MINUTE_MS
        self._velocity_ms, self._not_forward = air.velocity_ms, air.not_forward

    def balance(self, start: int, shares: dict[str, Floats]) -> Balance:
        """For the window from minute `start` of the grid. Nothing after `final_minute` enters it."""
        first_row = start - _MINUTES_BEFORE
        origin = first_row - _LONGEST_HISTORY
        hour_ms = self._velocity_ms.value[start : start + 60]
        mean_ms = max(float(np.nanmean(hour_ms)), _CREEP_MS) if not np.isnan(hour_ms).all() else 1.0
        velocity_ms = bridge_gaps(
            self._velocity_ms.value[origin : start + 60 + LONGEST_WAIT_MINUTES], _FLOW_HOLDS_MINUTES
        )
        advance = np.maximum(np.nan_to_num(velocity_ms, nan=mean_ms), _CREEP_MS) * 60 / self.length_m
        moved = np.append(0, np.cumsum(advance))
        first = max(int(np.searchsorted(moved, moved[_LONGEST_HISTORY] - 2.5)) - 2, 0)
        last = min(int(np.searchsorted(moved, moved[start + 60 - origin] + 1)) + _MINUTES_AFTER, len(advance))
        span, rows = slice(origin + first, origin + last), slice(first_row, origin + last)

        dispersion = float(dispersion_number(self._site.dispersion_m, np.array(mean_ms), self.length_m))
        passing = Passing(self._site, self._minutes, self._traffic, self._positions_m, span, shares)
        transport = Transport(advance[first:last], first_row - span.start, dispersion, passing.crossing)
        excess, row_flag = self._excess(transport, span, rows, np.isnan(velocity_ms[first:last]))

        in_hour = slice(_MINUTES_BEFORE, _MINUTES_BEFORE + 60)
        pace = self._pace_minutes[start : start + 60].max(axis=0)
        coarse = pace > _LONGEST_READING_MINUTES + 0.5
        hour_flag = first_flag(row_flag[in_hour], self._traffic.per_minute.flag[start : start + 60, None]).T
        minutes = (hour_flag == Flag.OK).sum(axis=1) + 0.0
        flag = np.where(minutes >= self._site.quality.min_valid_minutes, np.uint8(Flag.OK), commonest_fault(hour_flag))
        flag = first_flag(flag_where(coarse, Flag.TOO_COARSE), flag)
        slow = pace[~coarse].max(initial=0) > _PARCEL_MINUTES + 0.5
        hour = HourOfAir(
            transport,
            passing.fleet,
            start - span.start,
            passing.crossing,
            _LONGEST_READING_MINUTES if slow else _PARCEL_MINUTES,
        )
        flag = first_flag(flag, flag_where(np.full(len(flag), hour.vehicles <= 0), Flag.NO_TRAFFIC))

        plain = hour.plain_sum(excess)
        for ratio in self.ratios.values():
            over, under = self.quantities.index(ratio.over), self.quantities.index(ratio.under)
            quotient = plain[over] / plain[under] if plain[under] else 0.0
            excess = np.column_stack([excess, excess[:, over] - quotient * excess[:, under]])
            flag, minutes = np.append(flag, flag[over] or flag[under]), np.append(minutes, min(minutes[[over, under]]))
        (mass, noise, sharing), class_rows = self._solve(hour, passing, excess, flag)
        flag = first_flag(flag, flag_where(np.isnan(mass), Flag.LOW_CAPTURE))
        guessed = float(passing.guessed[start - span.start :][:60].sum())
        return Balance(mass, noise, sharing, flag, minutes, hour.vehicles, guessed, dispersion, span.stop, class_rows)

    def _excess(self, transport: Transport, span: slice, rows: slice, no_flow: Bools) -> tuple[Floats, Flags]:
        """Area times what the air gained on its way, for each of the outlet's minutes, or why that is not known."""
        inlet, inlet_flag = self._inlet[span].copy(), self._inlet_flag[span]
        index, known = np.arange(len(inlet)), ~np.isnan(inlet)
        for column in np.flatnonzero(known.any(axis=0) & ~known.all(axis=0)):
            inlet[:, column] = np.interp(index, index[known[:, column]], inlet[known[:, column], column])
        traced = transport.inlet.sum(axis=1, keepdims=True)
        excess = (self._outlet[rows] - divide(transport.inlet @ inlet, traced)) * self._to_mass[rows]

        path = flag_where(traced[:, 0] < 1 - _SPOILT_SHARE / 2, Flag.STILL_AIR)
        flow_flag = np.where(no_flow, self._velocity_ms.flag[span], np.uint8(Flag.OK))
        # Air that flowed back has passed a station twice.
        for fault in (flow_flag, flag_where(self._not_forward[span] == Flag.REVERSED_AIR, Flag.REVERSED_AIR)):
            if fault.any():
                spoilt = transport.on_path((fault != Flag.OK) + 0.0) > _SPOILT_SHARE
                path = first_flag(flag_where(spoilt, Flag(commonest_fault(fault[None])[0])), path)
        from_inlet = np.where(
            transport.inlet @ ~known > _SPOILT_SHARE, commonest_fault(inlet_flag.T), np.uint8(Flag.OK)
        )
        flag = first_flag(self._outlet_flag[rows], self._not_forward[rows, None], path[:, None], from_inlet)
        return np.where(flag == Flag.OK, excess, np.nan), flag

    def _solve(
        self, hour: HourOfAir, passing: Passing, excess: Floats, flag: Flags
    ) -> tuple[Floats, dict[str, Floats]]:
        """Columns that lack the same minutes are solved together."""
        masses = np.full((3, len(flag)), np.nan)
        by_minute = {
            name: passing.fleet.by_minute(each * passing.fleet.count[:, None]) for name, each in passing.classes.items()
        }
        class_rows = {
            name: np.full((len(self.pollutants), *[each.shape[1] + 2] * 2), np.nan) for name, each in by_minute.items()
        }
        groups: dict[bytes, list[int]] = {}
        for column in np.flatnonzero(flag == Flag.OK):
            groups.setdefault(np.isnan(excess[:, column]).tobytes(), []).append(int(column))
        for columns in groups.values():
            parcels = hour.parcels(~np.isnan(excess[:, columns[0]]))
            pooled = parcels.pooling @ np.nan_to_num(excess[:, columns])
            masses[:, columns] = hour.mass(parcels, excess[:, columns])
            emitted = [place for place, column in enumerate(columns) if column < len(self.pollutants)]
            weights = hour.regression_weights(parcels)[parcels.in_hour, None]
            for name, vehicles in by_minute.items():
                if emitted and not np.isnan(vehicles).any():
                    design = np.column_stack([parcels.trails[0][parcels.in_hour] @ vehicles, np.ones(len(weights))])
                    rows = _triangles(design * weights, pooled[parcels.in_hour][:, emitted] * weights)
                    class_rows[name][np.array(columns)[emitted]] = rows
        return masses, class_rows


def _triangles(design: Floats, targets: Floats) -> Floats:
    """For each target, the R of [design, target]: a few rows that give the same least squares as all of them."""
    size = design.shape[1] + 1
    stacked = np.zeros((targets.shape[1], max(len(design), size), size))
    stacked[:, : len(design), :-1], stacked[:, : len(design), -1] = design, targets.T
    return np.asarray(np.linalg.qr(stacked, mode="r"))
