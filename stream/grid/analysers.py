"""Quality control of minutes: the analysers' calibration periods, and the flowmeter's spikes."""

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
from stream.grid.channel import Channel
from stream.grid.screening import within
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
    return channels


def without_flow_spikes(site: Site, velocity_m_s: Channel) -> Channel:
    """A tube of air is too heavy to quadruple its speed and lose it again within minutes. It can be stopped."""
    speed_m_s = abs(velocity_m_s.value)
    jumps = np.maximum(jumps_in_sigmas(speed_m_s, _LEAST_NOISE_M_S), 0)
    limits = float(site.quality.spike_sigmas), _GUST_M_S, _LARGEST_GUST_M_S
    spiked = spikes(speed_m_s, jumps, np.full(len(jumps), np.nan), *limits)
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
