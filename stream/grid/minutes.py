"""Each field of each feed on the grid of minutes: screened and corrected, in the unit in which it was sent."""

import numpy as np

from analytics.arrays import Bools, Floats, Ints
from analytics.flags import Flag, Flags, first_flag, flag_where
from analytics.resampling import HOUR_MS, MINUTE_MS, intervals_ms, on_minutes, pace_ms
from ingest.config.instruments import Feed, Station
from ingest.config.site import Site
from ingest.feeds import station_feed
from ingest.fields import FLOW, SPEED_REVERSE, STATION_PREFIX, TRAFFIC, concentration, is_status, total_of
from ingest.records import Inputs, Series
from ingest.values.statuses import good_codes
from stream.grid.analysers import screened, without_flow_spikes
from stream.grid.channel import NOT_STATED, Channel
from stream.grid.codes import without_codes
from stream.grid.counts import correcting_each_direction, directions_to_add, with_totals
from stream.grid.screening import corrected, faults

_NOT_SAMPLING = 0.1 + 1e-6  # of a minute


class Minutes:
    """`hours` whole hours from `first_hour`, which counts from 1970. The inputs must lie within them."""

    def __init__(self, site: Site, inputs: Inputs, first_hour: int, hours: int) -> None:
        self._site, self._first_hour, self._counter_since_ms = site, first_hour, inputs.counter_since_ms
        self.start_ms, self.count = first_hour * HOUR_MS, hours * 60
        self.absent = Channel.of(np.full(self.count, np.nan))
        self.channels: dict[str, dict[str, Channel]] = {}
        self.pace_ms: dict[str, Floats] = {}  # by feed: for each minute, the length of its shortest readings
        self.field_pace_ms: dict[tuple[str, str], Floats] = {}
        self.fine: dict[tuple[str, str], Series] = {}  # sound readings of under a minute, each at its middle
        self.coded: dict[tuple[str, str], Bools] = {}  # by feed and field: the minutes lost to a logger's code
        feeds: dict[str, Feed] = {station_feed(name): station for name, station in site.stations.items()}
        self._directions = directions_to_add(inputs.ever_counted)
        counter = correcting_each_direction(site.traffic, self._directions)
        for feed, settings in (feeds | {FLOW: site.flow, TRAFFIC: counter}).items():
            sent = {field: each for (its, field), each in sorted(inputs.series.items()) if its == feed}
            readings = self._without_codes(sent)
            self._add(feed, settings, readings)
            self._mark_codes(feed, settings, sent, readings)

    def channel(self, feed: str, field: str) -> Channel:
        """The field's minute means, or for a count the vehicles per minute; all absent if it was never sent."""
        return self.channels[feed].get(field) or self.absent

    def _without_codes(self, sent: dict[str, Series]) -> dict[str, Series]:
        """The feed's series by field, without the loggers' codes for no value."""
        site_codes = self._site.quality.missing_codes
        # The limits ask that every leap be believed, and one to 999.9 may be a fire that has pegged the analyser.
        believes_leaps = bool(np.isinf(self._site.quality.spike_sigmas))
        found = {
            field: series
            if is_status(field)
            else without_codes(series, field, site_codes, may_be_pegged=believes_leaps and bool(concentration(field)))
            for field, series in sent.items()
        }
        return {field: series for field, series in found.items() if len(series.time_ms)}

    def _mark_codes(self, feed: str, settings: Feed, sent: dict[str, Series], readings: dict[str, Series]) -> None:
        """Fills `coded`. The channels leave these minutes absent, so that another field can stand in for them."""
        if sum(len(each.time_ms) for each in sent.values()) == sum(len(each.time_ms) for each in readings.values()):
            return
        sent = {field: series for field, series in sent.items() if len(series.time_ms)}
        for (field, series), pace in zip(sent.items(), self._paces(settings, sent), strict=True):
            time_ms, value, _ = _one_a_time(series)
            is_code = ~np.isin(time_ms, readings[field].time_ms if field in readings else [])
            if is_code.any():
                begin_ms = corrected(settings, self._site.zone, field, time_ms, value)[0] - self.start_ms
                interval_ms, fault = (
                    intervals_ms(time_ms, pace, self._first_hour),
                    flag_where(is_code, Flag.MISSING_CODE),
                )
                flag = on_minutes(begin_ms, interval_ms, value, fault, 1.0, self.count)[1]
                source = feed, total_of(field) if feed == TRAFFIC else field
                self.coded[source] = (flag == Flag.MISSING_CODE) | self.coded.get(source, False)

    def _add(self, feed: str, settings: Feed, fields: dict[str, Series]) -> None:
        channels, not_sampling = {}, dict[str, Bools]()
        self.pace_ms[feed] = self.absent.value
        paces = self._paces(settings, fields)
        for (field, series), pace in zip(fields.items(), paces, strict=True):
            time_ms, value, conflict = _one_a_time(series)
            interval_ms = intervals_ms(time_ms, pace, self._first_hour)
            if is_status(field):
                # Two statuses for one time leave no doubt if both are good, as two spellings of one are.
                bad_ms = series.time_ms[~np.isin(series.value, good_codes(self._site.quality.ok_status))]
                sampling = np.ones(len(time_ms), np.uint8)
                sampling[time_ms.searchsorted(bad_ms)] = 0
                off = on_minutes(time_ms - self.start_ms, interval_ms, value, sampling, _NOT_SAMPLING, self.count)[0]
                not_sampling[field] = ~np.isnan(off)
                continue
            is_like_total = feed == TRAFFIC and (field == SPEED_REVERSE or len(self._directions) == 1)
            fault = faults(self._site, feed, total_of(field) if is_like_total else field, time_ms, value)
            fault = fault if conflict is None else first_flag(conflict, fault)
            moved_ms, value = corrected(settings, self._site.zone, field, time_ms, value)
            # A count is divided by its interval, so a doubtful one must void it: a minute has to be nearly covered.
            if is_count := feed == TRAFFIC and field.startswith("count"):
                lone = np.isinf(pace[time_ms // HOUR_MS - self._first_hour]) & (moved_ms != self._counter_since_ms)
                value = np.where(lone, np.nan, value * MINUTE_MS / interval_ms)
            mean, flag, self.field_pace_ms[feed, field] = on_minutes(
                moved_ms - self.start_ms, interval_ms, value, fault, 0.9 if is_count else 0.5, self.count
            )
            if isinstance(settings, Station) and (is_fine := (interval_ms < MINUTE_MS / 1.5) & (fault == 0)).any():
                self.fine[feed, field] = Series((moved_ms + interval_ms // 2)[is_fine], value[is_fine])
            stated = settings.uncertainty.get(field) if isinstance(settings, Station) else None
            channels[field] = Channel(
                mean, flag, np.hypot(mean * stated.percent / 100, stated.absolute) if stated else NOT_STATED
            )
            self.pace_ms[feed] = np.fmin(self.pace_ms[feed], self.field_pace_ms[feed, field])
        if isinstance(settings, Station):
            starts_ms = self.start_ms + MINUTE_MS * np.arange(self.count)
            channels = screened(self._site, feed.removeprefix(STATION_PREFIX), channels, not_sampling, starts_ms)
        if feed == FLOW:
            channels = {field: without_flow_spikes(self._site, each) for field, each in channels.items()}
        if feed == TRAFFIC:
            channels = with_totals(channels, self._directions, self.absent)
        self.channels[feed] = channels

    def _paces(self, settings: Feed, fields: dict[str, Series]) -> Floats:
        """By field and hour. A lone reading goes by the pace of its feed's other fields."""
        if settings.interval_s or not fields:
            return np.full((len(fields), self.count // 60), 1000.0 * (settings.interval_s or 0))
        own = np.array([pace_ms(each.time_ms, self._first_hour, self.count // 60) for each in fields.values()])
        return np.where(np.isinf(own), own.min(axis=0), own)


def _one_a_time(series: Series) -> tuple[Ints, Floats, Flags | None]:
    """Of two values for one time, the first stands for both, flagged."""
    again = series.time_ms[1:] == series.time_ms[:-1]
    if not np.count_nonzero(again):
        return series.time_ms, series.value, None
    first = np.append(True, ~again)
    return series.time_ms[first], series.value[first], flag_where(np.append(again, False)[first], Flag.CONFLICT)
