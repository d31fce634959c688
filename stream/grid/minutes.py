"""Each field of each feed, as sent, on the grid of minutes."""

import numpy as np

from analytics.arrays import Floats
from analytics.flags import Flag, flag_where
from analytics.resampling import HOUR_MS, MINUTE_MS, MinuteSpread, intervals_ms, pace_ms
from ingest.feeds import FLOW, TRAFFIC, station_feed
from ingest.records import Inputs, Series
from ingest.site import Site
from stream.grid.channel import Channel


class Minutes:
    """`hours` whole hours from `first_hour`, which counts from 1970. The inputs must lie within them."""

    def __init__(self, site: Site, inputs: Inputs, first_hour: int, hours: int) -> None:
        self.start_ms, self.count = first_hour * HOUR_MS, hours * 60
        self._first_hour = first_hour
        self._channels: dict[tuple[str, str], Channel] = {}
        self.pace_ms: dict[tuple[str, str], Floats] = {}  # for each minute, the length of its readings
        stated = {station_feed(name): station.interval_s for name, station in site.stations.items()}
        stated |= {FLOW: site.flow.interval_s, TRAFFIC: site.traffic.interval_s}
        for feed, interval_s in stated.items():
            fields = {field: series for (its_feed, field), series in inputs.series.items() if its_feed == feed}
            paces = {field: pace_ms(series.time_ms, first_hour, hours) for field, series in fields.items()}
            for field, series in fields.items():
                # A lone reading goes by the pace of its feed's other fields.
                pace = np.where(np.isinf(paces[field]), np.min(list(paces.values()), axis=0), paces[field])
                self._add(feed, field, series, pace if interval_s is None else np.full(hours, interval_s * 1000))

    def _add(self, feed: str, field: str, series: Series, pace: Floats) -> None:
        time_ms, first, reports = np.unique(series.time_ms, return_index=True, return_counts=True)
        value = series.value[first]
        fault = flag_where(reports > 1, Flag.CONFLICT)
        interval_ms = intervals_ms(time_ms, pace[time_ms // HOUR_MS - self._first_hour])
        if feed == TRAFFIC and field.startswith("count"):
            value = value * MINUTE_MS / interval_ms
        spread = MinuteSpread(time_ms, interval_ms, self.start_ms, self.count)
        mean = spread.mean(np.where(fault == Flag.OK, value, np.nan))
        flag = flag_where(np.isnan(mean), Flag.LOW_CAPTURE)
        for each in np.unique(fault[fault != Flag.OK]):
            flag[np.isnan(mean) & (spread.total((fault == each).astype(float)) > 0)] = each
        self._channels[feed, field] = Channel(mean, flag)
        self.pace_ms[feed, field] = spread.mean(interval_ms.astype(float))

    def fields(self, feed: str) -> list[str]:
        return sorted(field for its_feed, field in self._channels if its_feed == feed)

    def channel(self, feed: str, field: str) -> Channel:
        """The field's minute means, or for a count the vehicles per minute; all absent if it was never sent."""
        return self._channels.get((feed, field)) or self.absent()

    def absent(self) -> Channel:
        return Channel.of(np.full(self.count, np.nan))
