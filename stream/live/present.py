"""A site's last 60 minutes, and the signs in them that an alert may have begun or ended."""

import sqlite3
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analytics.flags import Flag
from analytics.resampling import HOUR_MS, MINUTE_MS
from ingest.config.site import Site
from ingest.fields import VEHICLE
from stream.checks.faults import Faults
from stream.clock import Reach, allowed_silence_ms
from stream.engine import context_ms, rolling_hour, rolling_limits
from stream.evidence_kinds import DIRECTION, FlaggedMinutes, Level, LimitMeans, Mix
from stream.hours import Hours, no_hours
from stream.live.recent import RecentInputs
from stream.live.updates import Current, Present
from stream.methods.outcome import Key
from stream.store.inputs import FeedLog
from stream.store.results import load_results
from stream.store.settings import by_settings

_LAGGING = Flag.LOW_CAPTURE.label


class Signs(NamedTuple):
    silent: frozenset[str] = frozenset()
    stuck: frozenset[object] = frozenset()
    limits: frozenset[object] = frozenset()
    step_ms: int = 0  # the last time at which a single vehicle's step was due to be judged


def rolling_of(db: sqlite3.Connection, site: str, inputs: RecentInputs, end_ms: int | None) -> Hours:
    if not end_ms:
        return no_hours(np.zeros(1, np.int64))
    ((settings, _),) = by_settings(db, site, np.array([hour := end_ms // HOUR_MS - 1]))
    return rolling_hour(settings, inputs.between(settings, *context_ms(hour, hour)), end_ms)


def present_of(
    db: sqlite3.Connection,
    site: str,
    keys: Sequence[Key],
    rolling: Hours,
    clock_ms: int | None,
    recorded_ms: int | None,
    real_time: bool,
    reach: Reach,
    faults: Faults,
) -> Present:
    current = dict.fromkeys(keys, Current())
    current |= {each.key: Current.of(each, "rolling", clock_ms or 0, faults) for each in rolling.results()}
    lagging = {key for key, each in current.items() if each.flag == _LAGGING}
    if lagging and recorded_ms and recorded_ms // HOUR_MS > (ended := int(rolling.hour[0])):
        for each in load_results(db, site, ended, ended).results():
            if each.key in lagging and each.flag == Flag.OK.label:
                current[each.key] = Current.of(each, "last_hour", recorded_ms, faults)
    latest: dict[tuple[str, ...], float] = {
        (each.station, each.field): each.latest.item() for each in rolling.all_of(Level)
    }
    reverse_share = mix.shares[0, 1].item() if (mix := rolling.get(Mix, DIRECTION)) else np.nan
    reverse_share = reverse_share or np.nan
    traffic = *rolling.traffic().by_hour()[0], reverse_share
    return Present(clock_ms, recorded_ms, real_time, reach, current, latest, *traffic)


def silent_feeds(site: Site, reach: Reach, feeds: dict[str, FeedLog], clock_ms: int | None) -> frozenset[str]:
    if camera_ms := feeds.get(VEHICLE, FeedLog()).latest_ms:
        reach = reach | {VEHICLE: ((camera_ms // MINUTE_MS + 1) * MINUTE_MS, 0)}
    return frozenset(
        feed
        for feed, (end_ms, pace_ms) in reach.items()
        if (clock_ms or 0) - end_ms >= allowed_silence_ms(site, feed, pace_ms)
    )


def stuck_fields(rolling: Hours) -> frozenset[object]:
    return frozenset(
        (each.feed, each.field) for each in rolling.all_of(FlaggedMinutes) if each.flag == Flag.STUCK.label
    )


def last_look_ms(rolling: Hours, clock_ms: int | None) -> int:
    """A minute early, since the clock hour's fit may date a step a little before these 60 minutes' does."""
    due = (each - MINUTE_MS for each in rolling.singles.looks_ms)
    return max((each for each in due if each <= (clock_ms or 0)), default=0)


def limit_signs(site: Site, inputs: RecentInputs, end_ms: int) -> frozenset[object]:
    """Each passing of a limit, or of the level at which it clears, in the last hour: so none can come and go unseen."""
    signs, hour = set[object](), end_ms // HOUR_MS - 1
    for each in rolling_limits(site, inputs.between(site, *context_ms(hour, hour)), end_ms).all_of(LimitMeans):
        place, station, (means,) = each.place, each.station, each.means
        limit, known = site.alerts.limits[place], np.flatnonzero(~np.isnan(means))
        side = (means[known] > limit.above).astype(int) - (means[known] < limit.clears_below)
        known, side = known[side != 0], side[side != 0]
        turns = known[1:][side[1:] != side[:-1]]
        signs.add((place, station, int(side[-1]) if len(side) else 0))
        signs.update((place, station, "turn", end_ms // MINUTE_MS + turn) for turn in turns[-1:].tolist())
    return frozenset(signs)
