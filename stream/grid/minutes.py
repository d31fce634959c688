"""Each field of each feed on the grid of minutes: screened and corrected, in the unit in which it was sent."""

import numpy as np

from analytics.arrays import Bools, Floats, Ints
from analytics.flags import Flag, Flags, first_flag, flag_where
from analytics.resampling import HOUR_MS, MINUTE_MS, MinuteSpread, intervals_ms, pace_ms
from ingest.config.instruments import Feed, StatedUncertainty, Station
from ingest.config.site import Site
from ingest.feeds import station_feed
from ingest.fields import FLOW, STATION_PREFIX, TRAFFIC, is_status, status_code
from ingest.records import Inputs, Series
from stream.grid.analysers import screened, without_flow_spikes
from stream.grid.channel import Channel
from stream.grid.screening import corrected, faults


class Minutes:
    """`hours` whole hours from `first_hour`, which counts from 1970. The inputs must lie within them."""

    def __init__(self, site: Site, inputs: Inputs, first_hour: int, hours: int) -> None:
        self._site, self._first_hour, self._counter_since_ms = site, first_hour, inputs.counter_since_ms
        self.start_ms, self.count = first_hour * HOUR_MS, hours * 60
        self.channels: dict[str, dict[str, Channel]] = {}
        self.pace_ms: dict[str, Floats] = {}  # by feed: for each minute, the length of its shortest readings
        self.field_pace_ms: dict[tuple[str, str], Floats] = {}
        feeds: dict[str, Feed] = {station_feed(name): station for name, station in site.stations.items()}
        for feed, settings in (feeds | {FLOW: site.flow, TRAFFIC: site.traffic}).items():
            self._add(
                feed, settings, {field: each for (its, field), each in sorted(inputs.series.items()) if its == feed}
            )

    def channel(self, feed: str, field: str) -> Channel:
        """The field's minute means, or for a count the vehicles per minute; all absent if it was never sent."""
        return self.channels[feed].get(field) or self.absent()

    def absent(self) -> Channel:
        return Channel.of(np.full(self.count, np.nan))

    def _add(self, feed: str, settings: Feed, fields: dict[str, Series]) -> None:
        channels, not_sampling = {}, dict[str, Bools]()
        self.pace_ms[feed] = self.absent().value
        paces = {field: pace_ms(each.time_ms, self._first_hour, self.count // 60) for field, each in fields.items()}
        for field, series in fields.items():
            # A lone reading goes by the pace of its feed's other fields.
            pace = np.where(np.isinf(paces[field]), np.min(list(paces.values()), axis=0), paces[field])
            time_ms, first, reports = np.unique(series.time_ms, return_index=True, return_counts=True)
            pace = pace[time_ms // HOUR_MS - self._first_hour]
            interval_ms = intervals_ms(
                time_ms, np.full(len(pace), settings.interval_s * 1000) if settings.interval_s else pace
            )
            if is_status(field):
                off = ~np.isin(
                    series.value[first], np.array([status_code(each) for each in self._site.quality.ok_status], float)
                )
                not_sampling[field] = self._spread(time_ms, interval_ms).total((off | (reports > 1)) + 0.0) > 0.1
                continue
            fault = first_flag(
                flag_where(reports > 1, Flag.CONFLICT), faults(self._site, feed, field, time_ms, series.value[first])
            )
            time_ms, value = corrected(settings, self._site.zone, field, time_ms, series.value[first])
            # A count is divided by its interval, so a doubtful one must void it: a minute has to be nearly covered.
            if is_count := feed == TRAFFIC and field.startswith("count"):
                lone = np.isinf(pace) & (time_ms != self._counter_since_ms) & (not settings.interval_s)
                value = np.where(lone, np.nan, value * MINUTE_MS / interval_ms)
            spread = self._spread(time_ms, interval_ms)
            stated = settings.uncertainty.get(field) if isinstance(settings, Station) else None
            channels[field] = _channel(spread, value, fault, stated or StatedUncertainty(), 0.9 if is_count else 0.5)
            self.field_pace_ms[feed, field] = spread.mean(interval_ms.astype(float))
            self.pace_ms[feed] = np.fmin(self.pace_ms[feed], self.field_pace_ms[feed, field])
        if isinstance(settings, Station):
            starts_ms = self.start_ms + MINUTE_MS * np.arange(self.count)
            channels = screened(self._site, feed.removeprefix(STATION_PREFIX), channels, not_sampling, starts_ms)
        if feed == FLOW:
            channels = {field: without_flow_spikes(self._site, each) for field, each in channels.items()}
        self.channels[feed] = channels

    def _spread(self, time_ms: Ints, interval_ms: Ints) -> MinuteSpread:
        return MinuteSpread(time_ms, interval_ms, self.start_ms, self.count)


def _channel(spread: MinuteSpread, value: Floats, fault: Flags, stated: StatedUncertainty, cover: float) -> Channel:
    mean = spread.mean(np.where(fault == Flag.OK, value, np.nan), cover)
    flag = flag_where(np.isnan(mean), Flag.LOW_CAPTURE)
    for each in np.unique(fault[fault != Flag.OK]):
        flag[np.isnan(mean) & (spread.total((fault == each) + 0.0) > 0)] = each
    return Channel(mean, flag, np.hypot(mean * stated.percent / 100, stated.absolute))
