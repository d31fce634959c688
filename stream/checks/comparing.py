"""Comparing each quantity's analysers, from one station to the next."""

from dataclasses import dataclass

import numpy as np

from analytics.arrays import Bools, Floats, divide, mean_of_present, or_else, running_mean
from analytics.calibration.blocks import DAY_MINUTES
from analytics.calibration.levels import Comparison, Ratio, Side, compare, part_ratio
from analytics.calibration.stretch import Balance, Stretch, balance_of, counted
from ingest.fields import analyser_of
from stream.checks.tube import Pair, Tube

_DERIVED = ("nox_mass_sum", "fuel")
_SPEEDS_VARY = 0.06, 0.15  # the standard deviations of z from which the factors get a slope, and a bend
_QUIET_SHARE = 0.5  # of the day's busiest hour
_QUEUE_RAISES_CO2 = 1.3
_OZONE_VARIES_PPB = 3.0


@dataclass(frozen=True)
class Comparisons:
    by_quantity: dict[str, dict[Pair, Comparison | None]]
    ozone: dict[str, Ratio]  # by station: its ozone analyser's gain over that of NO2
    queueing_share: float  # of the vehicles, where no feed gives a speed and CO2 shows queues; otherwise NaN


def compare_stations(tube: Tube) -> Comparisons:
    """The ozone analysers' gains are taken out of the tube on the way."""
    measured = {each for station in tube.positions for each in tube.grid.air.pollutants(station)}
    wanted: dict[Pair, list[str]] = {}
    for quantity in sorted(measured - set(_DERIVED)):
        for pair in tube.pairs(quantity):
            wanted.setdefault(pair, []).append(quantity)
    found: dict[str, dict[Pair, Comparison | None]] = {}
    ozone, shares = {}, []
    for pair, quantities in sorted(wanted.items(), key=lambda each: tube.positions[each[0].first]):
        balances = _Balances(tube, pair, quantities)
        shares.append(balances.queueing_share)
        if "no2" in quantities and (judged := balances.ozone_ratio()):
            ozone[judged[0]] = judged[1]
            tube.ozone_gain[judged[0]] = 1 + judged[1].likely.value
            balances = _Balances(tube, pair, quantities)
        for quantity in quantities:
            found.setdefault(quantity, {})[pair] = compare(balances.sides(quantity))
    return Comparisons(found, ozone, float(mean_of_present(np.array([*shares, np.nan]))))


class _Balances:
    """A pair's balances, for each way in which the air runs."""

    def __init__(self, tube: Tube, pair: Pair, quantities: list[str]) -> None:
        self._tube, self._pair, self._quantities = tube, pair, [*quantities, "o3"]
        self._by_sign = {sign: self._balance(sign) for sign in tube.signs()}
        flowing, self.queueing_share = self._without_unknown_queues()
        self._usable = flowing & tube.knows_trucks

    def _smoothing(self, station: str, quantity: str) -> float:
        analyser = station, analyser_of(quantity)
        return self._tube.smoothing.get(analyser) or self._tube.declared_smoothing(*analyser)

    def _level(self, station: str, quantity: str) -> Floats:
        """The level, smoothed as much as the other station's."""
        most = max(self._smoothing(each, quantity) for each in self._pair)
        return running_mean(
            self._tube.conserved(station, quantity), (most**2 - self._smoothing(station, quantity) ** 2) ** 0.5
        )

    def _balance(self, sign: int) -> Balance:
        tube, ends = self._tube, self._pair.ends(sign)
        flow, vehicles = tube.flow(sign), tube.vehicles(*(tube.positions[each] for each in ends))
        kinds, z = [tube.trucks, tube.others], vehicles.log_speed - np.median(vehicles.log_speed)
        for power, least_sd in enumerate(_SPEEDS_VARY, 1):
            kinds += [tube.trucks * z**power, tube.others * z**power] if z.std() > least_sd else []
        counts = counted(flow, tube.length_m(self._pair), vehicles, np.array(kinds))
        inlet, outlet = (np.array([self._level(station, each) for each in self._quantities]) for station in ends)
        return balance_of(Stretch(flow, tube.length_m(self._pair), *counts, inlet, outlet), 1, tube.dispersion_m)

    def _without_unknown_queues(self) -> tuple[Bools, float]:
        """A queue raises emissions, which would pass for an offset unless a feed gives its speed.

        So minutes with no speed count only in hours that are too quiet for a queue, or whose CO2 shows none.
        """
        has_speed, vehicles = (
            ~np.isnan(self._tube.log_speed()),
            or_else(mean_of_present(self._tube.count().reshape(-1, 60)), 0),
        )
        peaks = np.pad(vehicles, (0, -len(vehicles) % 24)).reshape(-1, DAY_MINUTES // 60).max(axis=1)
        flowing, share = vehicles < _QUIET_SHARE * np.repeat(peaks, 24)[: len(vehicles)], np.nan
        if "co2" in self._quantities and self._by_sign and has_speed.mean() < 0.5:
            place = self._quantities.index("co2")
            excess, trails = (
                mean_of_present(np.array([mean_of_present(each.reshape(-1, 60)) for each in part]), axis=0)
                for part in zip(
                    *((each.excess[place], 5 * each.trails[0] + each.trails[1]) for each in self._by_sign.values()),
                    strict=True,
                )
            )
            if (busy := ~flowing & ~np.isnan(by_vehicle := divide(excess, trails))).any():
                queued = busy & (by_vehicle > _QUEUE_RAISES_CO2 * np.quantile(by_vehicle[busy], 0.4))
                flowing |= busy & (np.convolve(queued, np.ones(3), "same") == 0)  # a queue builds up and clears slowly
                share = float(vehicles[queued].sum() / vehicles.sum())
        return has_speed | np.repeat(flowing, 60), share

    def sides(self, quantity: str) -> list[Side]:
        place, sides = self._quantities.index(quantity), []
        smoothing = max(self._smoothing(each, quantity) for each in self._pair)
        measuring = [station for pair in self._tube.pairs(quantity) for station in pair]
        for sign, each in self._by_sign.items():
            outdoors = self._tube.conserved(measuring[0 if sign > 0 else -1], quantity)
            trails = running_mean(each.trails, smoothing)
            sides.append(Side(sign, each.excess[place], each.carried[place], outdoors, trails, self._usable))
        return sides

    def ozone_ratio(self) -> tuple[str, Ratio] | None:
        """The inlet at which ozone varies the most, and its analyser's ratio."""
        spreads = {
            sign: float(np.sqrt(mean_of_present((each.carried[-1] - mean_of_present(each.carried[-1])) ** 2)))
            for sign, each in self._by_sign.items()
        }
        sign = max(spreads, key=lambda each: or_else(np.array(spreads[each]), 0).item(), default=0)
        if (
            not sign
            or not spreads[sign] > _OZONE_VARIES_PPB
            or (station := self._pair.ends(sign)[0]) in self._tube.ozone_gain
        ):
            return None
        if "o3" not in self._tube.fields(station):
            return None
        (side,) = (each for each in self.sides("no2") if each.sign == sign)
        ratio = part_ratio(side, self._by_sign[sign].carried[-1], self._tube.measured(station, "o3"))
        return (station, ratio) if ratio else None
