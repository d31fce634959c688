"""The methods that compare two stations at the same time: `pierson`, its NO2 fractions, and `tracer`."""

from collections.abc import Iterator

from analytics.arrays import Bools, Floats
from analytics.balance import emitted_mg_km
from analytics.flags import Flag, Flags, first_flag, flag_where
from ingest.site import Site
from stream.grid.air import Air
from stream.grid.channel import Channel
from stream.grid.traffic import Traffic
from stream.methods.outcome import Key, Outcome
from stream.windows import Windows

_SMALLEST_DIVISOR_PPB = {"nox": 5.0, "co": 50.0, "co2": 5000.0}
_SMALLEST_DIVISOR_SHARE = 0.02  # of the downstream level


class Increments:
    """One segment. Every mean that enters a value is taken over the same minutes."""

    def __init__(self, site: Site, name: str, air: Air, traffic: Traffic, windows: Windows) -> None:
        self._site, self._name, self._segment = site, name, site.segments[name]
        self._air, self._traffic, self._windows = air, traffic, windows
        self._ends = (self._segment.start, self._segment.end)

    def outcomes(self) -> Iterator[tuple[Key, Outcome]]:
        pollutants = self._air.pollutants(*self._ends)
        area_m2, length_m, tracer = self._site.area_m2, self._site.length_m(self._segment), self._segment.tracer
        for quantity in pollutants:
            if area_m2 and length_m:
                yield Key(self._name, quantity, "pierson"), self._pierson(quantity, area_m2, length_m)
            if tracer and quantity != tracer.pollutant:
                yield Key(self._name, quantity, "tracer"), self._traced(quantity, tracer.pollutant, tracer.ef_mg_km)
        if "no2" in pollutants and "nox" in pollutants:
            start, end = (self._air.measured(station, "no2") for station in self._ends)
            yield Key(self._name, "f_no2", "pierson"), self._fraction(self._rise("no2"))
            yield Key(self._name, "f_no2_apparent", "pierson"), self._fraction(end - start)

    def _rise(self, quantity: str) -> Channel:
        start, end = (self._air.conserved(station, quantity) for station in self._ends)
        return end - start

    def _verdict(self, quantity: str, minutes: Flags) -> Flags:
        silent = self._windows.silent(*(self._air.conserved(station, quantity) for station in self._ends))
        return first_flag(flag_where(silent, Flag.NO_DATA), self._windows.verdict(minutes))

    def _pierson(self, quantity: str, area_m2: float, length_m: float) -> Outcome:
        rise = self._rise(quantity) * self._air.ugm3_per_unit(quantity)
        velocity, count = self._air.velocity_ms, self._traffic.per_minute
        minutes = first_flag(rise.flag, velocity.flag, self._air.not_forward, count.flag)
        rise_ugm3, velocity_ms, per_minute = (
            self._windows.mean(each.value, minutes) for each in (rise, velocity, count)
        )
        flag = first_flag(self._verdict(quantity, minutes), flag_where(per_minute <= 0, Flag.NO_TRAFFIC))
        return Outcome.ratio(emitted_mg_km(rise_ugm3, velocity_ms, area_m2, length_m, 3600), 60 * per_minute, flag)

    def _fraction(self, no2_rise: Channel) -> Outcome:
        nox_rise = self._rise("nox")
        minutes = first_flag(no2_rise.flag, nox_rise.flag, self._air.not_forward)
        no2_ppb, nox_ppb = (self._windows.mean(each.value, minutes) for each in (no2_rise, nox_rise))
        return Outcome.ratio(no2_ppb, nox_ppb, self._verdict("no2", minutes), self._too_small("nox", nox_ppb, minutes))

    def _traced(self, quantity: str, tracer: str, tracer_mg_km: float) -> Outcome:
        """EF = EF_tracer · ΔC / ΔC_tracer, by mass."""
        rises = {each: self._rise(each) for each in (quantity, tracer)}
        minutes = first_flag(rises[quantity].flag, rises[tracer].flag, self._air.not_forward)
        own, traced = (
            self._windows.mean(rise.value * self._air.ugm3_per_unit(each), minutes) for each, rise in rises.items()
        )
        too_small = self._too_small(tracer, self._windows.mean(rises[tracer].value, minutes), minutes)
        return Outcome.ratio(tracer_mg_km * own, traced, self._verdict(quantity, minutes), too_small)

    def _too_small(self, quantity: str, rise: Floats, minutes: Flags) -> Bools:
        level = self._windows.mean(self._air.conserved(self._segment.end, quantity).value, minutes)
        return (rise <= _SMALLEST_DIVISOR_PPB.get(quantity, 0)) | (rise <= _SMALLEST_DIVISOR_SHARE * level)
