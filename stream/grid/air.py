"""What the analysers and the flowmeter say: gases in ppb, particle number in 1/cm³, and the rest in µg/m³."""

from collections.abc import Iterable
from math import isnan

import numpy as np

from analytics.arrays import Bools, Floats, bridge_gaps, divide, mean_of_present, or_else
from analytics.flags import Flag, Flags, first_flag, flag_where
from analytics.gases import CARBON_G_MOL, STANDARD_PRESSURE_HPA, molar_volume_l
from analytics.hourly.segment import Levels
from analytics.resampling import MINUTE_MS
from ingest.config.site import Site
from ingest.feeds import station_feed
from ingest.fields import COUNT, FLOW, analyser_of, concentration, quantity_and_unit
from ingest.quantities import APPARENT_NO2, BY_NUMBER, PPB_PER_UNIT, UGM3_PER_UNIT, quantity_named
from stream.grid.channel import Channel
from stream.grid.minutes import Minutes
from stream.grid.screening import doubts_left
from stream.grid.turns import may_have_turned
from stream.windows import Windows

_WEATHER_HOLDS_MINUTES = 120


class Air:
    def __init__(self, site: Site, minutes: Minutes) -> None:
        self._site, self._minutes = site, minutes
        temperature_c = self._weather("temperature_c", site.assume_temperature_c)
        pressure_hpa = self._weather("pressure_hpa", site.assume_pressure_hpa)
        fixed = site.molar_volume_l
        self.litres_per_mole = np.full(minutes.count, fixed) if fixed else molar_volume_l(temperature_c, pressure_hpa)
        self._ugm3_per_unit: dict[str, Floats] = {}
        self._time_ms = minutes.start_ms + MINUTE_MS * np.arange(minutes.count)
        self._gain_doubts: dict[tuple[str, str], Floats] = {}  # by station and quantity
        self._measured = {name: self._station(name) for name in site.stations}
        self._pace_ms: dict[tuple[str, str], Floats] = {}  # by feed and analyser
        for (feed, field), pace_ms in minutes.field_pace_ms.items():
            if found := concentration(field):
                key = feed, analyser_of(found[0])
                self._pace_ms[key] = np.fmax(self._pace_ms[key], pace_ms) if key in self._pace_ms else pace_ms
        self._conserved: dict[tuple[str, str], Channel] = {}
        self.velocity_m_s = minutes.channel(FLOW, "velocity_ms").absent_as(Flag.NO_FLOW)
        flow_pace_ms = minutes.field_pace_ms.get((FLOW, "velocity_ms"), minutes.absent.value)
        self._may_have_turned = may_have_turned(self.velocity_m_s.value, flow_pace_ms, site.quality.min_velocity_ms)

    def backwards(self, windows: Windows) -> Bools:
        """The windows in which the air mostly ran towards the entrance."""
        moving = np.where(
            abs(self.velocity_m_s.value) >= self._site.quality.min_velocity_ms, self.velocity_m_s.value, 0
        )
        return np.asarray(windows.cut(np.sign(moving)).sum(axis=-1) < 0)

    def not_towards(self, sign: Floats | float) -> Flags:
        """Why the air does not count as running towards higher positions, for a sign of 1, or lower ones, for −1."""
        along, least = sign * self.velocity_m_s.value, self._site.quality.min_velocity_ms
        turned = (along <= -least) | self._may_have_turned
        return first_flag(flag_where(turned, Flag.REVERSED_AIR), flag_where(along < least, Flag.STILL_AIR))

    def not_along(self, windows: Windows) -> Flags:
        """The same for each window's own direction."""
        sign = np.ones(self._minutes.count)
        windows.cut(sign)[self.backwards(windows)] = -1
        return self.not_towards(sign)

    def pollutants(self, *stations: str) -> list[str]:
        """The emitted quantities that all these stations measure."""
        shared = set.intersection(*(set(self._measured[name]) for name in stations)) - {"o3"}
        derived = {"nox_mass_sum": {"no", "no2"}, "fuel": {"co2"}}
        return sorted(shared | {name for name, needs in derived.items() if needs <= shared})

    def measured(self, station: str, quantity: str) -> Channel:
        return self._measured[station].get(quantity) or self._minutes.absent

    def conserved(self, station: str, quantity: str) -> Channel:
        """A level that only emissions change along the tube. Take the difference between two stations.

        Titration (NO + O3 → NO2) leaves NO2 + O3 and NO − O3 unchanged, by volume and in the dark.
        """
        if (station, quantity) not in self._conserved:
            self._conserved[station, quantity] = self._derive(station, quantity)
        return self._conserved[station, quantity]

    def _derive(self, station: str, quantity: str) -> Channel:
        match quantity:
            case "no":
                return self.measured(station, "no") - self.measured(station, "o3").absent_as(Flag.NO_OZONE)
            case "no2":
                return self.measured(station, "no2") + self.measured(station, "o3").absent_as(Flag.NO_OZONE)
            case "nox_mass_sum":  # as the ppb of NO2 that would weigh the same
                no_to_no2 = self.ugm3_per_unit("no") / self.ugm3_per_unit("no2")
                return self.conserved(station, "no") * no_to_no2 + self.conserved(station, "no2")
            case "fuel":  # as ppb of carbon
                # CO holds about 1 % of it, and counts when all stations have it: at one only, its background would.
                paired = [each for each in self._site.stations if each not in self._site.lone_stations]
                lacking = np.any([self.measured(each, "co").flag for each in paired], axis=0)
                carbon_monoxide = Channel.of(np.where(lacking, 0, self.measured(station, "co").value))
                return self.measured(station, "co2") + carbon_monoxide
        return self.measured(station, "no2" if quantity == APPARENT_NO2 else quantity)

    def within_minutes(self, station: str, quantity: str, first: int, end: int, per_minute: int) -> Floats:
        """How far the level lay from its minute's mean in each part of these minutes; NaN where no reading tells."""
        parts, count, start_ms = {}, (end - first) * per_minute, self._minutes.start_ms + first * MINUTE_MS
        for (feed, field), series in self._minutes.fine.items():
            if feed == station_feed(station) and (found := concentration(field)) and found[0] not in parts:
                near = slice(*series.time_ms.searchsorted([start_ms, start_ms + (end - first) * MINUTE_MS]))
                part = ((series.time_ms[near] - start_ms) * per_minute // MINUTE_MS).clip(0, count - 1)
                level = divide(np.bincount(part, series.value[near], count), np.bincount(part, minlength=count))
                level, scale = level.reshape(-1, per_minute), self._grid_units_per(*found)
                scale = scale if isinstance(scale, float) else scale[first:end, None]
                parts[found[0]] = ((level - mean_of_present(level, axis=1)[:, None]) * scale).ravel()
        if quantity == "nox" and "nox" not in parts and {"no", "no2"} <= set(parts):
            return np.asarray(parts["no"] + parts["no2"])
        return parts.get(quantity, np.full(count, np.nan))

    def usual_fields(self, station: str) -> list[str]:
        """What the station measures, each in the unit in which it is commonly read."""
        return [f"{name}_{self._usual_unit(name)}" for name in self._measured[station]]

    def in_unit(self, station: str, field: str) -> Channel:
        quantity, unit = quantity_and_unit(field)
        return self._scaled(self.measured(station, quantity), 1 / self._grid_units_per(quantity, unit))

    def levels(self, start: str, end: str, quantities: list[str]) -> Levels:
        inlet, outlet = ([self.conserved(station, each) for each in quantities] for station in (start, end))
        ugm3_per_unit = np.array([self.ugm3_per_unit(each) for each in quantities])
        stated = np.zeros(ugm3_per_unit.shape)
        for place, (one, other) in enumerate(zip(inlet, outlet, strict=True)):
            if one.stated.ndim or other.stated.ndim:
                rise = (other - one) * ugm3_per_unit[place]
                stated[place] = np.where(rise.flag, np.nan, rise.stated)
        pace_ms = np.array([np.fmax(self.pace_ms(start, each), self.pace_ms(end, each)) for each in quantities])
        return Levels(
            np.array([each.value for each in inlet]),
            np.array([each.value for each in outlet]),
            np.array([each.flag for each in inlet]),
            np.array([each.flag for each in outlet]),
            ugm3_per_unit,
            stated,
            pace_ms,
        )

    def gain_doubt(self, stations: Iterable[str], quantity: str) -> Floats:
        """For each minute, the share of an increment that the corrections of these stations' gains leave uncertain."""
        squares, parts = np.zeros(self._minutes.count), ("no2",) if quantity == APPARENT_NO2 else (quantity,)
        for station in stations if self._gain_doubts else ():
            sent = {field.rpartition("_")[0] for field in self._minutes.channels[station_feed(station)]}
            # What is derived from an analyser's other quantities takes the largest of their doubts.
            own = parts if parts[0] in sent else [each for each in sent if analyser_of(each) == analyser_of(quantity)]
            if doubts := [self._gain_doubts[station, each] for each in own if (station, each) in self._gain_doubts]:
                squares += np.max(doubts, axis=0) ** 2
        return np.sqrt(squares)

    def factor_doubt(self, windows: Windows) -> Floats:
        """For each window, the share of every factor that the corrections of the air speed and the count leave."""
        site, squares = self._site, np.zeros(windows.count)
        if (of_flow := doubts_left(site.flow, site.zone, "velocity_ms", self._time_ms)) is not None:
            share, amount = windows.mean(of_flow)
            squares += share**2 + or_else(divide(amount, windows.mean(self.velocity_m_s.value)), 0) ** 2
        if (of_count := doubts_left(site.traffic, site.zone, COUNT, self._time_ms)) is not None:
            squares += windows.mean(of_count[0]) ** 2
        return np.sqrt(squares)

    def pace_ms(self, station: str, quantity: str) -> Floats:
        """For each minute, the length of the station's readings of the quantity."""
        return self._pace_ms.get((station_feed(station), analyser_of(quantity)), self._minutes.absent.value)

    def ugm3_per_unit(self, quantity: str) -> Floats:
        """From a level to the amount in a cubic metre, at the tunnel's temperature and pressure.

        The amount is in µg, or for what is counted in the unit that gives factors in 1/km: see `ingest.quantities`.
        """
        if quantity not in self._ugm3_per_unit:
            molar_mass, amount = self._molar_mass(quantity), quantity_named(quantity).measure.amount_per_increment
            self._ugm3_per_unit[quantity] = (
                molar_mass / self.litres_per_mole if molar_mass else np.full(self._minutes.count, amount)
            )
        return self._ugm3_per_unit[quantity]

    def _molar_mass(self, quantity: str) -> float | None:
        if quantity == "fuel":  # for each mole of its carbon
            return CARBON_G_MOL / self._site.fuel_carbon_share
        row = quantity_named(quantity)
        return None if row.measure is BY_NUMBER else self._site.molar_mass(row.weighed_as or quantity)

    def _usual_unit(self, quantity: str) -> str:
        row = quantity_named(quantity)
        return row.usual_unit or ("ppb" if self._molar_mass(quantity) else row.measure.increment_unit)

    def _weather(self, field: str, assumed: float) -> Floats:
        """One value for the whole tube: a value for each end would turn CO2's background into an increment."""
        readings = np.array([self._minutes.channel(station_feed(name), field).value for name in self._site.stations])
        return or_else(bridge_gaps(mean_of_present(readings, axis=0), _WEATHER_HOLDS_MINUTES), assumed)

    def _station(self, name: str) -> dict[str, Channel]:
        levels: dict[str, Channel] = {}
        for field, channel in self._minutes.channels[station_feed(name)].items():
            if found := concentration(field):
                level = self._scaled(self._with_doubts(name, field, channel), self._grid_units_per(*found))
                levels[found[0]] = levels.get(found[0], self._minutes.absent).otherwise(level)
        if (ozone := self._site.stations[name].assume_o3_ppb) is not None:
            assumed = Channel.of(np.full(self._minutes.count, ozone))
            levels["o3"] = levels.get("o3", self._minutes.absent).otherwise(assumed)
        if len({"no", "no2", "nox"} & set(levels)) >= 2:
            no, no2, nox = (levels.get(each, self._minutes.absent) for each in ("no", "no2", "nox"))
            levels |= {"no": no.otherwise(nox - no2), "no2": no2.otherwise(nox - no), "nox": nox.otherwise(no + no2)}
        return levels

    def _with_doubts(self, station: str, field: str, channel: Channel) -> Channel:
        """The channel with what its corrections leave uncertain of its level. The doubt of its gain is kept apart."""
        if (doubts := doubts_left(self._site.stations[station], self._site.zone, field, self._time_ms)) is None:
            return channel
        (share, amount), quantity = doubts, field.rpartition("_")[0]
        if quantity == "o3":  # it has no factor to scale, and enters those of NO and NO2 by its level
            amount = np.hypot(amount, share * or_else(channel.value, 0))
        self._gain_doubts[station, quantity] = np.maximum(share, self._gain_doubts.get((station, quantity), 0))
        return Channel(channel.value, channel.flag, np.hypot(channel.stated, amount))

    def _grid_units_per(self, quantity: str, unit: str) -> Floats | float:
        """NaN for a mixing ratio of what has no molar mass."""
        if quantity_named(quantity).measure is BY_NUMBER:
            return 1.0
        molar_mass = self._site.molar_mass(quantity)
        if unit in PPB_PER_UNIT:
            return np.nan if molar_mass is None else float(PPB_PER_UNIT[unit])
        if molar_mass is not None and (reference_c := self._site.mass_reference_c) is not None:
            litres = float(molar_volume_l(np.array(reference_c), np.array(STANDARD_PRESSURE_HPA)))
            return UGM3_PER_UNIT[unit] * litres / molar_mass
        return UGM3_PER_UNIT[unit] / self.ugm3_per_unit(quantity) if molar_mass else float(UGM3_PER_UNIT[unit])

    def _scaled(self, level: Channel, factor: Floats | float) -> Channel:
        if isinstance(factor, float) and isnan(factor):
            return level.dropping(np.full(self._minutes.count, Flag.NO_MOLAR_MASS, np.uint8))
        return level if isinstance(factor, float) and factor == 1 else level * factor
