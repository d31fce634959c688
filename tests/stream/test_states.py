"""The live site's state machine, without a store. Times are in minutes from the start of hour 1000."""

import pytest

from ingest.config.fingerprint import site_from
from stream.live.states import Findings, Memory, Need, Observation, Record, State, conclude, decide
from stream.store.inputs import FeedLog

HOUR, MINUTE_MS = 1000, 60_000
SITE = site_from("""{
    "id": "plain", "timezone": "UTC", "area_m2": 50, "stations": {"a": {"position_m": 0}, "b": {"position_m": 500}},
    "alerts": {"limits": [{"field": "no_ppb", "above": 1, "minutes": 1}]}
}""")
FEEDS = ("station/a", "station/b")
NOTHING = Findings()


def at(minute):
    return (60 * HOUR + minute) * MINUTE_MS


def recorded(minute):
    reach = dict.fromkeys(FEEDS, (at(minute), MINUTE_MS))
    return Memory().with_record(Record(at(minute), reach, frozenset(FEEDS), next_close_ms=at(60)))


def seen(minute, outdated=HOUR, now=None, **other_feeds):
    """Each feed has just sent the reading that ends at its minute."""
    ends = dict.fromkeys(FEEDS, minute) | other_feeds
    feeds = {feed: FeedLog(latest_ms=at(end - 1), received_ms=at(end)) for feed, end in ends.items()}
    return Observation(at(now or minute), feeds, outdated)


def look(memory, observation, found=NOTHING):
    decision = decide(SITE, memory, observation)
    return decision, *conclude(memory, observation, decision, found)


def test_without_a_record_nothing_is_shown_and_one_is_urgent():
    decision, memory, need = look(Memory(), seen(5))
    assert (decision.state, decision.view, memory, need) == (State.UNRECORDED, None, Memory(), Need.URGENT)


def test_a_current_site_shows_its_minute_once_and_needs_nothing():
    first, memory, need = look(recorded(5), seen(5, None))
    again, _, _ = look(memory, seen(5, None))
    assert (first.state, first.view.clock_ms, need) == (State.CURRENT, at(5), Need.NONE)
    assert (first.show, first.check_limits, again.show, again.check_limits) == (True, True, False, False)


def test_when_all_feeds_fall_silent_the_record_follows_the_wall_clock():
    decision, memory, need = look(recorded(5), seen(5, None, now=30))
    assert (decision.view.silent, memory.record.clock_ms, need) == (set(FEEDS), at(30), Need.NONE)


def test_new_minutes_are_shown_ahead_of_the_record_in_steps_of_up_to_ten():
    memory = recorded(5)
    for minute in (6, 16, 26):
        decision, memory, need = look(memory, seen(minute))
        assert (decision.state, decision.show, need) == (State.BEHIND, True, Need.ROUTINE)
        assert (decision.view.clock_ms, decision.recorded_ms) == (at(minute), at(5))


def test_after_a_leap_the_recorded_minute_is_shown_once_until_the_next_record():
    leapt, memory, need = look(recorded(5), seen(16))
    assert (leapt.state, leapt.show, leapt.view.clock_ms, need) == (State.LEAPT, True, at(5), Need.URGENT)
    waiting, same, need = look(memory, seen(17))
    assert (waiting.state, waiting.view, same, need) == (State.WAITING, None, memory, Need.URGENT)
    assert look(memory.with_record(recorded(17).record), seen(18))[0].state is State.BEHIND


def test_limits_are_checked_though_a_slower_feed_holds_the_clock_back():
    _, memory, _ = look(recorded(5), seen(6))
    decision, _, _ = look(memory, seen(6, now=7, **{"station/b": 7}))
    assert (decision.show, decision.check_limits) == (False, True)


@pytest.mark.parametrize(
    ("observation", "found", "need"),
    [
        (seen(59), NOTHING, Need.ROUTINE),
        (seen(60), NOTHING, Need.DUE),
        (seen(59, HOUR - 11), NOTHING, Need.ROUTINE),
        (seen(59, HOUR - 12), NOTHING, Need.DUE),
        (seen(59), Findings(samples_changed=True), Need.DUE),
        (seen(55, None), Findings(samples_changed=True), Need.DUE),
        (seen(59, flow=59), NOTHING, Need.URGENT),
        (seen(59), Findings(alerts_lag=True), Need.URGENT),
        (seen(59), Findings(stuck=frozenset({"no_ppb"})), Need.URGENT),
        (seen(59), Findings(limits=frozenset({"passed"})), Need.URGENT),
    ],
)
def test_the_need_of_a_record(observation, found, need):
    assert look(recorded(55), observation, found)[2] is need


def test_a_sign_stays_urgent_until_it_is_recorded():
    _, memory, _ = look(recorded(5), seen(6), Findings(limits=frozenset({"passed"})))
    assert look(memory, seen(6))[2] is Need.URGENT
    assert look(memory.with_record(recorded(6).record), seen(7))[2] is Need.ROUTINE
