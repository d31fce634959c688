"""Quality control of one station's minutes: calibration periods and spikes."""

from typing import get_args
from zoneinfo import ZoneInfo

import numpy as np

from analytics.arrays import Bools, Ints
from analytics.flags import Flag, flag_where
from analytics.quality import excursions, spikes
from analytics.resampling import MINUTE_MS
from ingest.config.instruments import Calibration, Weekday
from ingest.config.site import Site
from ingest.fields import analyser_of, concentration
from stream.grid.channel import Channel
from stream.grid.screening import grid_units_per_unit, within
from stream.hours import wall_ms, weekday

_DAY_MINUTES = 24 * 60
# Gases in ppb, the rest in µg/m³.
_LEAST_NOISE = {"co": 10.0, "co2": 500.0}
_ORDINARY_PLUME = {
    "no": 300.0,
    "nox": 300.0,
    "no2": 50.0,
    "o3": 50.0,
    "co": 1e3,
    "co2": 1e5,
    "pm25": 40.0,
    "pm10": 80.0,
}
_LARGEST_PLUME = {"nox": 5e3, "co": 5e4, "co2": 3e6, "pm": 3e3}


def screened(
    site: Site, station: str, channels: dict[str, Channel], not_sampling: dict[str, Bools], time_ms: Ints
) -> dict[str, Channel]:
    """`not_sampling` marks minutes by status field; `time_ms` is the start of each minute."""
    periods = [(each.quantities, _during(each, site.zone, time_ms)) for each in site.stations[station].calibrations]
    for field, minutes in not_sampling.items():
        periods.append((() if field == "status" else (field.removesuffix("_status"),), minutes))
    analysers = {field: analyser_of(found[0]) for field in channels if (found := concentration(field))}
    channels = dict(channels)
    for quantities, minutes in periods:
        recovering = np.convolve(minutes, np.ones(1 + site.quality.recovery_minutes))[: len(minutes)] > 0
        for field, analyser in analysers.items():
            if not quantities or analyser in map(analyser_of, quantities):
                own = channels[field]
                # A zero or span gas also looks impossible or stuck; calibration is the truer reason.
                flag = np.where(recovering & (own.flag != Flag.LOW_CAPTURE), np.uint8(Flag.CALIBRATION), own.flag)
                channels[field] = Channel(np.where(recovering, np.nan, own.value), flag, own.stated)
    return channels | _without_spikes(site, channels, analysers)


def _during(calibration: Calibration, zone: ZoneInfo, time_ms: Ints) -> Bools:
    minutes = within(calibration, zone, time_ms)
    if calibration.at is not None and calibration.minutes:
        day, since = np.divmod(
            wall_ms(time_ms, zone) // MINUTE_MS - 60 * calibration.at.hour - calibration.at.minute, _DAY_MINUTES
        )
        minutes &= since < calibration.minutes
        if calibration.weekday:
            minutes &= weekday(day) == get_args(Weekday).index(calibration.weekday)
    return minutes


def _without_spikes(site: Site, channels: dict[str, Channel], analysers: dict[str, str]) -> dict[str, Channel]:
    scales = {field: grid_units_per_unit(site, field) for field in analysers}
    found = {
        field: excursions(channels[field].value, _LEAST_NOISE.get(analyser, 0.5) / scales[field])
        for field, analyser in analysers.items()
    }
    cleaned = {}
    for field, analyser in analysers.items():
        height, sigmas = found[field]
        witnesses = [
            np.where(np.isnan(channels[other].value), np.nan, found[other][1])
            for other, its_analyser in analysers.items()
            if its_analyser not in (analyser, "o3")
        ]
        witness = np.fmax.reduce([np.full(len(height), np.nan), *witnesses])
        witness[height * scales[field] > _LARGEST_PLUME.get(analyser, np.inf)] = 0
        level = abs(channels[field].value - height)
        upward = -height if analyser == "o3" else height  # a plume takes ozone away
        spiked = spikes(level, upward, sigmas, witness, site.quality.spike_sigmas)
        # One truck leaves this much, which may be too little for a noisier analyser to witness. A lull takes less.
        ordinary = _ORDINARY_PLUME.get(field.rpartition("_")[0], 0) / scales[field]
        spiked &= (upward > ordinary) | (upward < -ordinary / 3)
        cleaned[field] = channels[field].dropping(flag_where(spiked, Flag.SPIKE))
    return cleaned
