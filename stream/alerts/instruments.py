"""Feeds that fall silent, and instruments that stick or die."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from analytics.arrays import Floats
from analytics.flags import Flag
from analytics.resampling import HOUR_MS, MINUTE_MS
from ingest.config.site import Site
from ingest.fields import STATION_PREFIX, VEHICLE, analyser_of, concentration
from stream.alerts.alert import Alert
from stream.alerts.episodes import EpisodeRule
from stream.clock import patience_ms
from stream.evidence_kinds import FlaggedMinutes, Heard
from stream.hours import Hours
from stream.labels import feed_label, quantity_label
from stream.trackers.tracker import Tracker

SILENT = "feed_silent"
_SIGNS_OF_LIFE = {each.label for each in (Flag.OK, Flag.STUCK, Flag.CALIBRATION)}
_SOUND_MINUTES = 30  # of an hour, to clear a stuck instrument


class Silences(Tracker):
    """A feed is watched from its first reading on."""

    def __init__(self, site: Site) -> None:
        self._camera_patience_ms = site.alerts.camera_silent_minutes * MINUTE_MS
        self._last: dict[str, tuple[float, float]] = {}  # by feed: until when it was heard, and its patience then
        self._past: list[tuple[str, float, float, float]] = []

    def learn(self, hours: Hours) -> None:
        start_ms = (hours.hour[:, None] * HOUR_MS + MINUTE_MS * np.arange(60.0)).ravel()
        for each in hours.all_of(Heard):
            feed, heard = each.feed, ~np.isnan(pace_ms := each.pace_ms.ravel())
            patience = (
                np.full(heard.sum(), self._camera_patience_ms) if feed == VEHICLE else patience_ms(pace_ms[heard])
            )
            before = self._last.get(feed, (np.inf, 0))
            until_ms, allowed = np.append(before[0], start_ms[heard] + MINUTE_MS), np.append(before[1], patience)
            for gap in np.flatnonzero(start_ms[heard] - until_ms[:-1] >= allowed[:-1]):
                self._past.append((feed, until_ms[gap], allowed[gap], start_ms[heard][gap]))
            self._last[feed] = (until_ms[-1], allowed[-1])

    def forget(self, before_ms: int) -> None:
        self._past = [each for each in self._past if each[-1] >= before_ms]

    def alerts(self) -> Iterator[Alert]:
        """Every feed has a silence under way since its last reading; the site's clock decides if it is long enough."""
        for feed, since_ms, allowed_ms, end_ms in [
            *self._past,
            *((feed, *last, None) for feed, last in self._last.items()),
        ]:
            minutes = None if end_ms is None else (end_ms - since_ms) / MINUTE_MS
            message = f"{feed_label(feed)}: " + (
                f"silent for {minutes:,.0f} minutes." if minutes else "silent. Check the device and its link."
            )
            times = (int(since_ms), int(since_ms + allowed_ms), None if end_ms is None else int(end_ms))
            yield Alert(
                SILENT,
                f"{SILENT} {feed}",
                "warning",
                *times,
                feed.removeprefix(STATION_PREFIX),
                "",
                message,
                minutes,
                unit="min",
            )


class Stuck(EpisodeRule[str]):
    """One alert for a feed, however many of its fields freeze."""

    def __init__(self) -> None:
        super().__init__()
        self._fields: dict[tuple[str, int], set[str]] = defaultdict(set)

    def learn(self, hours: Hours) -> None:
        counts = list(hours.all_of(FlaggedMinutes))
        time_ms, nothing = hours.hour * float(HOUR_MS), np.zeros(len(hours.hour))
        for feed in sorted({each.feed for each in counts}):
            frozen, sound = (
                {
                    each.field: np.nan_to_num(each.minutes)
                    for each in counts
                    if (each.feed, each.flag) == (feed, flag.label)
                }
                for flag in (Flag.STUCK, Flag.OK)
            )
            worst = np.max([nothing, *frozen.values()], axis=0)
            working = np.max([nothing, *sound.values()], axis=0) >= _SOUND_MINUTES
            episodes = self._episodes[feed]
            episodes.learn(time_ms, worst, worst > 0, (worst == 0) & working)
            for each in (each for each in episodes.found if each.end_ms is None or each.end_ms > time_ms[0]):
                during = (time_ms >= each.start_ms) & (time_ms < (each.end_ms or np.inf))
                self._fields[feed, each.start_ms] |= {
                    field for field, minutes in frozen.items() if minutes[during].any()
                }

    def forget(self, before_ms: int) -> None:
        super().forget(before_ms)
        kept = {(feed, each.start_ms) for feed, episodes in self._episodes.items() for each in episodes.found}
        for key in set(self._fields) - kept:
            del self._fields[key]

    def alerts(self) -> Iterator[Alert]:
        for feed, episodes in self._episodes.items():
            for each in episodes.found:
                fields = sorted(self._fields[feed, each.start_ms])
                message = f"{feed_label(feed)}: {', '.join(fields)} stuck on one value in this hour. They are not used."
                place, quantity = feed.removeprefix(STATION_PREFIX), fields[0].rpartition("_")[0]
                yield Alert(
                    "stuck", f"stuck {feed}", "warning", each.start_ms, 0, each.end_ms, place, quantity, message
                )


class DeadAnalysers(EpisodeRule[tuple[str, str]]):
    """An analyser that gives nothing usable for a whole hour, at a station whose others go on."""

    def learn(self, hours: Hours) -> None:
        alive: dict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros(len(hours.hour)))
        for counted in hours.all_of(FlaggedMinutes):
            if (found := concentration(counted.field)) and counted.flag in _SIGNS_OF_LIFE:
                alive[counted.feed, analyser_of(found[0])] += np.nan_to_num(counted.minutes)
        for feed, analyser in sorted({*self._episodes, *alive}):
            own = alive[feed, analyser]
            others = np.max([each for (its, _), each in alive.items() if its == feed], axis=0)
            known = (feed, analyser) in self._episodes or np.cumsum(own) > 0
            dead = (own == 0) & (others >= _SOUND_MINUTES) & known
            self._episodes[feed, analyser].learn(hours.hour * float(HOUR_MS), own, dead, own > 0)

    def alerts(self) -> Iterator[Alert]:
        for (feed, analyser), episodes in self._episodes.items():
            for each in episodes.found:
                message = f"{feed_label(feed)}: no usable {quantity_label(analyser)} for a whole hour. "
                message += "No limit on it can be watched."
                times = (each.start_ms, each.start_ms + int(patience_ms(HOUR_MS)), each.end_ms)  # it may report hourly
                place, quantity = feed.removeprefix(STATION_PREFIX), analyser
                yield Alert(
                    "analyser_down", f"analyser_down {feed} {analyser}", "warning", *times, place, quantity, message
                )
