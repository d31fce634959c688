"""A site's own time: the minute up to which its feeds have reported."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from analytics.arrays import Floats
from analytics.resampling import MINUTE_MS
from ingest.config.site import Site
from ingest.fields import VEHICLE
from stream.evidence_kinds import Heard
from stream.grid.screening import within
from stream.hours import Hours
from stream.trackers.tracker import Tracker

GRACE_MS = 5 * MINUTE_MS
_STRAY_MS = 180 * MINUTE_MS
Reach = dict[str, tuple[float, float]]  # by feed: how far it has reported, and its pace


def patience_ms(pace_ms: Floats | float) -> Floats:
    """How far a feed may trail before it counts as silent: its next reading, and a margin."""
    return np.asarray(pace_ms + np.maximum(GRACE_MS, pace_ms / 2))


def allowed_silence_ms(site: Site, feed: str, pace_ms: float) -> float:
    return site.alerts.camera_silent_minutes * MINUTE_MS if feed == VEHICLE else float(patience_ms(pace_ms))


class EventClock(Tracker):
    def __init__(self) -> None:
        self.reach: Reach = {}

    def learn(self, hours: Hours) -> None:
        for heard in hours.all_of(Heard):
            row, minute = (each[-1] for each in np.nonzero(~np.isnan(heard.pace_ms)))
            end_ms = float(hours.hour[row] * 60 + minute + 1) * MINUTE_MS
            if heard.feed != VEHICLE and end_ms >= self.reach.get(heard.feed, (0, 0))[0]:
                self.reach[heard.feed] = end_ms, float(heard.pace_ms[row, minute])


def reach_by_stamps(site: Site, known: Reach, latest_ms: Mapping[str, int]) -> Reach:
    """Without computing any hour: each feed's last stamp is taken to begin a reading at its known pace."""
    reach, feeds = dict(known), site.feeds
    for feed, (end_ms, pace_ms) in known.items():
        stamp_ms, lateness_s = latest_ms.get(feed, 0), defaultdict[str, float](float)
        for each in getattr(feeds.get(feed), "corrections", ()):
            if each.lateness_s and within(each, site.zone, np.array(stamp_ms)):
                lateness_s[each.field] += each.lateness_s
        covered_ms = stamp_ms + pace_ms - 1000 * max(lateness_s.values(), default=0) + MINUTE_MS / 2
        reach[feed] = max(end_ms, covered_ms // MINUTE_MS * MINUTE_MS), pace_ms
    return reach


def clock_of(reach: Reach, wall_ms: int | None, latest_ms: Mapping[str, int] = {}) -> int | None:
    """Wait for the slowest feed that is not silent.

    `wall_ms` is given for a site that reports in real time. Its clock then runs on when every feed is silent,
    and a device whose own clock is ahead cannot drag it along. `latest_ms` is each feed's last stamp to arrive: a
    feed that has gone back by hours had sent a stray one.
    """
    if not reach:
        return None
    ends = [
        (latest_ms[feed] + MINUTE_MS if end_ms - latest_ms.get(feed, end_ms) > _STRAY_MS else end_ms, pace_ms)
        for feed, (end_ms, pace_ms) in reach.items()
    ]
    lead_ms = wall_ms or max(end_ms for end_ms, _ in ends)
    awaited = [end_ms for end_ms, pace_ms in ends if lead_ms - end_ms <= patience_ms(pace_ms)]
    return int(min(lead_ms, *awaited) if awaited else lead_ms) // MINUTE_MS * MINUTE_MS
