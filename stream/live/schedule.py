"""Sharing one core between many sites: every closed minute first, and then the records, by their need."""

import sqlite3
import time
from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

from stream.live.site import LiveSite
from stream.live.states import Need
from stream.live.updates import Present, Standing
from stream.store.inputs import heard_since

T = TypeVar("T")
_POLL_S = 0.05
_ROUND_S_A_SITE, _SHORTEST_ROUND_S, _LONGEST_ROUND_S = 0.015, 0.5, 15.0  # for what comes with no reading
_TELL_S_A_SITE = 0.03  # how often a screen hears of new messages that change no figure
_ROUTINE_SHARE, _ROUTINE_BURST_S = 0.1, 5.0  # of the core, for records that nothing calls for
_REST_S = 0.5  # between one site's records, in which a backlog can add to its hours
_REST_AFTER_FAILURE_S = 2.0
_LONGEST_WAIT_S, _URGENT_WAIT_S = 2.0, 0.1  # of a record's step, when there are more minutes than the core can show


class Audience(Protocol):
    def present(self, site: str, present: Present) -> None: ...

    def standing(self, standing: Standing) -> None: ...

    def messages(self, site: str) -> None:
        """Its feeds' counts have changed."""

    def failure(self, site: str, error: Exception) -> None: ...


class Schedule:
    def __init__(self, db: sqlite3.Connection, sites: Sequence[LiveSite], audience: Audience) -> None:
        self._db, self._audience, self._sites = db, audience, {each.id: each for each in sites}
        self._round_s = min(max(_ROUND_S_A_SITE * len(sites), _SHORTEST_ROUND_S), _LONGEST_ROUND_S)
        self._looked_s = dict.fromkeys(self._sites, -self._round_s)  # the longest ago first
        self._heard_ms, self._heard = 0, dict[str, None]()
        self._told: dict[str, tuple[float, int]] = {}
        self._may_record_s = dict.fromkeys(self._sites, 0.0)
        self._recording: str | None = None
        self._credit_s, self._credited_s = _ROUTINE_BURST_S, time.monotonic()

    def step(self) -> None:
        self._look_round()
        now_s = time.monotonic()
        self._credit_s = min(self._credit_s + _ROUTINE_SHARE * (now_s - self._credited_s), _ROUTINE_BURST_S)
        self._credited_s, least = now_s, Need.ROUTINE if self._credit_s > 0 else Need.DUE
        waiting = [each for each in self._sites.values() if each.need >= least and self._may_record_s[each.id] <= now_s]
        if waiting:
            self._record(max(waiting, key=lambda each: (each.need, -self._may_record_s[each.id])))
        else:
            time.sleep(_POLL_S)

    def _look_round(self) -> None:
        """At the sites whose turn it is and those that have had a reading, by turns: a silent one must not starve."""
        began_s = time.monotonic()
        while not self._record_has_waited(time.monotonic() - began_s):
            if not self._heard:
                heard, self._heard_ms = heard_since(self._db, self._heard_ms)
                self._heard = dict.fromkeys(each for each in heard if each in self._sites)
            oldest, looked_s = next(iter(self._looked_s.items()))
            if time.monotonic() >= looked_s + self._round_s:
                self._look(self._sites[oldest])
            elif not self._heard:
                return
            if self._heard:
                self._look(self._sites[next(iter(self._heard))])

    def _record_has_waited(self, seconds: float) -> bool:
        if seconds < _URGENT_WAIT_S:
            return False
        return seconds >= _LONGEST_WAIT_S or any(each.need == Need.URGENT for each in self._sites.values())

    def _look(self, site: LiveSite) -> None:
        self._heard.pop(site.id, None)
        del self._looked_s[site.id]
        self._looked_s[site.id] = now_s = time.monotonic()
        if site.id == self._recording:
            return
        present, (told_s, told) = self._guarded(site, site.look), self._told.get(site.id, (0.0, 0))
        messages = sum(log.messages for log in site.feeds.values())
        if present:
            self._audience.present(site.id, present)
        elif messages != told and now_s > told_s + _TELL_S_A_SITE * len(self._sites):
            self._audience.messages(site.id)
        else:
            return
        self._told[site.id] = now_s, messages

    def _record(self, site: LiveSite) -> None:
        began_s, routine = time.monotonic(), site.need == Need.ROUTINE
        self._recording, self._may_record_s[site.id] = site.id, 0
        standing = self._guarded(site, lambda now_ms: site.record(now_ms, self._look_round))
        self._recording = None
        if standing:
            self._audience.standing(standing)
            self._may_record_s[site.id] = time.monotonic() + _REST_S
            self._look(site)
        if routine:
            self._credit_s -= min(time.monotonic() - began_s, _ROUTINE_BURST_S)

    def _guarded(self, site: LiveSite, step: Callable[[int], T]) -> T | None:
        try:
            return step(int(time.time() * 1000))
        except Exception as error:  # one site's trouble must not stop the others
            site.fail()
            self._may_record_s[site.id] = time.monotonic() + _REST_AFTER_FAILURE_S
            self._audience.failure(site.id, error)
            return None
