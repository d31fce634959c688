"""The state machine by which a live site follows its store. Its rules:

- It is pure: `LiveSite` reads the store for it, and carries out what it decides.
- `decide` goes from an `Observation` to a `State`, and says what to show. `conclude` takes the `Findings` of that
  work, and says how much the site needs a new record.
- All that lasts from one look to the next is in `Memory`.
"""

from collections.abc import Mapping
from enum import Enum, IntEnum, auto
from typing import NamedTuple

from analytics.resampling import HOUR_MS, MINUTE_MS
from ingest.config.site import Site
from stream.clock import Reach, clock_of, reach_by_stamps
from stream.live.present import Signs, silent_feeds
from stream.store.inputs import FeedLog

_REAL_TIME_MS = 3 * HOUR_MS  # a stamp this near its arrival is of the present, not of an archive
_LONGEST_STEP_MS = 10 * MINUTE_MS  # a clock that leaps further waits for the record
_LONG_PAST_MS = 12 * HOUR_MS  # new readings do not reach back so far: it takes an upload, or `recompute`


class State(Enum):
    UNRECORDED = auto()  # there is no record yet, so nothing can be shown
    CURRENT = auto()  # the record holds all stored data, so its clock and its alerts may go on
    BEHIND = auto()  # there is newer data, whose minutes are shown ahead of the record
    LEAPT = auto()  # the newer data is too far from the record to show, so the record's last minute is shown
    WAITING = auto()  # the clock has leapt, and what is shown stays until the next record


class Need(IntEnum):
    NONE = 0
    ROUTINE = 1  # there is new data
    DUE = 2  # an hour has ended or become final, or one long past has changed
    URGENT = 3  # there may be an alert, or nothing can be shown without it


class Observation(NamedTuple):
    """What the store holds about a site at the wall clock's `now_ms`."""

    now_ms: int
    feeds: dict[str, FeedLog]
    first_outdated_hour: int | None


class Record(NamedTuple):
    """How far the stored hours, totals and alerts have come."""

    clock_ms: int | None
    reach: Reach
    feeds: frozenset[str]  # those that had sent a reading
    next_close_ms: int  # when the next hour ends or becomes final


class View(NamedTuple):
    """The minute to show. `wall_ms` is None unless the site reports in real time."""

    clock_ms: int | None
    wall_ms: int | None
    reach: Reach
    silent: frozenset[str]

    def looks_like(self, other: "View") -> bool:
        same_kind_of_clock = (self.wall_ms is None) == (other.wall_ms is None)
        return same_kind_of_clock and self.clock_ms == other.clock_ms and self.silent == other.silent


class Memory(NamedTuple):
    record: Record | None = None
    view: View | None = None  # of the last look since the record
    signs: Signs = Signs()
    recorded_signs: Signs = Signs()  # as they were when the record was last current

    def with_record(self, record: Record) -> "Memory":
        return Memory(record, None, self.signs, self.signs)


class Decision(NamedTuple):
    state: State
    view: View | None = None  # None if there is nothing to do but wait for a record
    recorded_ms: int | None = None
    show: bool = False
    check_limits: bool = False


class Findings(NamedTuple):
    """What carrying out a decision has brought to light. A sign that was not looked for is None."""

    stuck: frozenset[object] | None = None
    limits: frozenset[object] | None = None
    step_ms: int = 0
    alerts_lag: bool = False  # the time has come for an alert that was found, but not yet stored
    samples_changed: bool = False
    repeaters_changed: bool = False
    inspection_due: bool = False


def decide(site: Site, memory: Memory, seen: Observation) -> Decision:
    """The site's state, and the work that a look has to do in it."""
    if not (record := memory.record):
        return Decision(State.UNRECORDED)
    stamps_ms, wall_ms = latest_stamps_ms(seen.feeds), wall_clock_ms(seen.feeds, seen.now_ms)
    if seen.first_outdated_hour is None:
        state, reach = State.CURRENT, record.reach
    else:
        state, reach = State.BEHIND, reach_by_stamps(site, record.reach, stamps_ms)
    clock_ms, last = clock_of(reach, wall_ms, stamps_ms), memory.view
    if state is State.BEHIND and _has_leapt((last or record).clock_ms, clock_ms):
        if last:
            return Decision(State.WAITING)
        state, reach, clock_ms = State.LEAPT, record.reach, record.clock_ms
    view = View(clock_ms, wall_ms, reach, silent_feeds(site, reach, seen.feeds, clock_ms))
    return Decision(
        state,
        view,
        recorded_ms=clock_ms if state is State.CURRENT else record.clock_ms,
        show=not (last and view.looks_like(last)),
        check_limits=bool(site.alerts.limits) and reach != (last.reach if last else {}),
    )


def conclude(memory: Memory, seen: Observation, decision: Decision, found: Findings) -> tuple[Memory, Need]:
    """The memory for the next look, and the site's need of a record."""
    if not (view := decision.view) or not (record := memory.record):
        return memory, Need.URGENT
    signs = Signs(
        view.silent,
        memory.signs.stuck if found.stuck is None else found.stuck,
        memory.signs.limits if found.limits is None else found.limits,
        max(memory.signs.step_ms, found.step_ms),
    )
    has_work = found.samples_changed or found.repeaters_changed or found.inspection_due
    if seen.first_outdated_hour is None:
        memory = Memory(record._replace(clock_ms=decision.recorded_ms), view, signs, signs)
        return memory, Need.DUE if has_work else Need.NONE
    memory = memory._replace(view=view, signs=signs)
    has_new_feed = bool(latest_stamps_ms(seen.feeds).keys() - record.feeds)
    if decision.state is State.LEAPT or signs != memory.recorded_signs or has_new_feed or found.alerts_lag:
        return memory, Need.URGENT
    due_ms = min(record.next_close_ms, seen.first_outdated_hour * HOUR_MS + _LONG_PAST_MS)
    return memory, Need.DUE if (view.clock_ms or 0) >= due_ms or has_work else Need.ROUTINE


def latest_stamps_ms(feeds: Mapping[str, FeedLog]) -> dict[str, int]:
    return {feed: log.latest_ms for feed, log in feeds.items() if log.latest_ms}


def wall_clock_ms(feeds: Mapping[str, FeedLog], now_ms: int) -> int | None:
    """The time now if at least half of the feeds report in real time, and None for an archive's upload."""
    timely = [
        abs(log.received_ms - log.latest_ms) < _REAL_TIME_MS
        for log in feeds.values()
        if log.received_ms and log.latest_ms
    ]
    return now_ms if timely and 2 * sum(timely) >= len(timely) else None


def _has_leapt(last_ms: int | None, clock_ms: int | None) -> bool:
    if last_ms is None or clock_ms is None:
        return clock_ms != last_ms
    return not 0 <= clock_ms - last_ms <= _LONGEST_STEP_MS
