"""Quality control of minutes: calibration periods and spikes."""

from functools import reduce
from typing import get_args
from zoneinfo import ZoneInfo

import numpy as np

from analytics.arrays import Bools, Ints
from analytics.flags import Flag, flag_where
from analytics.quality import jumps_in_sigmas, spikes
from analytics.resampling import MINUTE_MS
from ingest.config.instruments import Calibration, Weekday
from ingest.config.site import Site
from ingest.fields import analyser_of, concentration
from ingest.quantities import quantity_named
from stream.grid.channel import Channel
from stream.grid.screening import grid_units_per_unit, within
from stream.hours import wall_ms, weekday

_LEAST_NOISE_M_S, _GUST_M_S, _LARGEST_GUST_M_S = 0.05, 2.0, 8.0
_DAY_MINUTES = 24 * 60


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


def without_flow_spikes(site: Site, velocity_m_s: Channel) -> Channel:
    """A tube of air is too heavy to quadruple its speed and lose it again within minutes. It can be stopped."""
    jumps = np.maximum(jumps_in_sigmas(velocity_m_s.value, _LEAST_NOISE_M_S), 0)
    limits = float(site.quality.spike_sigmas), _GUST_M_S, _LARGEST_GUST_M_S
    spiked = spikes(velocity_m_s.value, jumps, np.full(len(jumps), np.nan), *limits)
    return velocity_m_s.dropping(flag_where(spiked, Flag.SPIKE))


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
    quantities = {field: quantity_named(found[0]) for field in analysers if (found := concentration(field))}
    jumps = {
        field: jumps_in_sigmas(channels[field].value, quantity.least_noise / scales[field])
        for field, quantity in quantities.items()
    }
    cleaned = {}
    for field, analyser in analysers.items():
        if not np.fmax.reduce(abs(jumps[field])) > site.quality.spike_sigmas:
            continue
        others = [jumps[other] for other, its in analysers.items() if its not in (analyser, "o3")]
        witness = reduce(np.fmax, others) if others else np.full(len(jumps[field]), np.nan)
        sizes = quantities[field].ordinary_plume, quantities[field].largest_plume
        sign = -1 if analyser == "o3" else 1  # a plume takes ozone away
        limits = (float(site.quality.spike_sigmas), sizes[0] / scales[field], sizes[1] / scales[field])
        spiked = spikes(sign * channels[field].value, sign * jumps[field], witness, *limits)
        cleaned[field] = channels[field].dropping(flag_where(spiked, Flag.SPIKE))
    return cleaned
