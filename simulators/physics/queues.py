"""Queues, which slow every vehicle on the road by the same ratio at the same time."""

import numpy as np

from simulators.physics import HOUR_S, Floats, Indices
from simulators.scenario import Queue


class Pace:
    """The share of its own free speed at which each vehicle drives, in each time step.

    Free time is how long a drive would have taken with no queue. It runs slowly in a queue, so that a vehicle's
    distance is always its free speed times the free time since it entered. Before and after the steps, the pace is 1.
    """

    def __init__(self, shares: Floats, step_s: float) -> None:
        self.shares = shares
        self._step_s = step_s
        self._clock_s = step_s * np.arange(len(shares) + 1.0)
        self._lost_s = np.concatenate([[0], np.cumsum((1 - shares) * step_s)])

    def free_s(self, clock_s: Floats | float) -> Floats:
        return np.asarray(clock_s - np.interp(clock_s, self._clock_s, self._lost_s))

    def clock_s(self, free_s: Floats) -> Floats:
        return np.asarray(free_s + np.interp(free_s, self._clock_s - self._lost_s, self._lost_s))

    def share_at(self, clock_s: Floats) -> Floats:
        step: Indices = (clock_s // self._step_s).astype(np.int64).clip(0, len(self.shares) - 1)
        return self.shares[step]


def pace_in(queue: Queue, since_start_s: Floats, free_speed_m_s: Floats) -> Floats:
    """The pace in one queue: it falls along half a cosine to the crawl, stays there, and rises in the same way."""
    from_edge_s = np.minimum(since_start_s, 60 * queue.minutes - since_start_s)
    depth = (1 - np.cos(np.pi * (from_edge_s / (60 * queue.onset_minutes)).clip(0, 1))) / 2
    return np.asarray(1 - depth * np.maximum(1 - queue.crawl_kmh / 3.6 / free_speed_m_s, 0))


class Queues:
    """Decides each day whether each queue forms."""

    def __init__(self, queues: tuple[Queue, ...], step_s: float, rng: np.random.Generator) -> None:
        self._queues, self._step_s, self._rng = queues, step_s, rng
        self._formed: list[tuple[Queue, float]] = []

    def next_hour(self, hour_of_week: float, free_speed_m_s: Floats) -> Pace:
        """The hour's pace, from the traffic's mean free speed in each of its minutes."""
        for queue in self._queues:
            if (hours := (queue.start_hour - hour_of_week) % 24) < 1 and self._rng.random() < queue.chance:
                self._formed.append((queue, hours * HOUR_S))
        middles_s = self._step_s * (np.arange(round(HOUR_S / self._step_s)) + 0.5)
        shares = np.ones(len(middles_s))
        for queue, start_s in self._formed:
            shares *= pace_in(queue, middles_s - start_s, free_speed_m_s[(middles_s // 60).astype(np.int64)])
        self._formed = [(each, at_s - HOUR_S) for each, at_s in self._formed if at_s + 60 * each.minutes > HOUR_S]
        return Pace(shares, self._step_s)
