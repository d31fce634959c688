"""The minutes in which stations sampled the same air, and so say nothing about the traffic."""

from copy import copy

import numpy as np

from analytics.flags import Flag, flag_where
from analytics.resampling import MINUTE_MS
from ingest.config.site import Site
from ingest.feeds import station_feed
from ingest.fields import concentration
from stream.grid.minutes import Minutes
from stream.grid.screening import bounds_ms


def without_side_by_side(site: Site, minutes: Minutes) -> Minutes:
    """A copy in which those minutes and the recovery after them are flagged; the same object if there are none."""
    time_ms, apart = minutes.start_ms + MINUTE_MS * np.arange(minutes.count), minutes
    for period in site.side_by_side:
        start_ms, end_ms = bounds_ms(period, site.zone)
        during = (time_ms + MINUTE_MS > start_ms) & (time_ms < end_ms + site.quality.recovery_minutes * MINUTE_MS)
        if during.any():
            apart, flag = copy(apart), flag_where(during, Flag.SIDE_BY_SIDE)
            apart.channels = apart.channels | {
                feed: {
                    field: channel.dropping(flag) if concentration(field) else channel
                    for field, channel in apart.channels[feed].items()
                }
                for feed in map(station_feed, period.stations)
            }
    return apart
