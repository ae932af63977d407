"""The gateway's rule, for millions of packets and every threshold at once.

`gateway/alarms.py` states the rule. A test holds the two to the same alarms.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.compiled import compiled
from ehwsn_deploy.packet.simulation.air import Traffic

_FINEST, _FINE_UP_TO = 0.003, 64
"""Thresholds that differ by a smaller share have about the same alarms, and each takes time. The
steps grow from the lowest threshold, or from the second, which is a few packets' weight."""


class Window(NamedTuple):
    """How the gateway adds packets up."""

    length_s: float
    most_a_node: int
    hold_off_s: float


class Scores:
    """A zone's score at each arrival, as it would be if no alarm ever emptied the window."""

    def __init__(self, traffic: Traffic, weights: Ints, window: Window) -> None:
        """`weights` goes by node and grade."""
        self.times_s, self._window = traffic.times_s, window
        self._weights = weights[traffic.nodes, traffic.grades]
        latest = np.full((len(weights), window.most_a_node), -1)
        self.scores = _window_scores(
            traffic.times_s, traffic.nodes, self._weights, window.length_s, latest
        )

    def alarms_s(self, threshold: int) -> Floats:
        """When this threshold raises an alarm."""
        return self._count(np.array([threshold]))[1]

    def counts(
        self, most: int, threshold: int | None = None, *, roughly: bool = False
    ) -> tuple[int, Ints]:
        """The lowest threshold that is counted, and the alarms at each from there up to none.

        Counting starts about where there are `most` alarms, or at `threshold` if that is lower.
        `roughly` counts only some of the far higher ones, each of which stands for those above it.
        """
        span_s = self.times_s[-1] - self.times_s[0] if len(self.times_s) else 0
        # After an alarm, the packets of the next two windows raise none.
        crowd = 2 * len(self.times_s) * self._window.length_s / max(span_s, self._window.length_s)
        reaching = np.cumsum(np.bincount(self.scores, minlength=1)[::-1])[::-1]
        lowest = max(int(np.count_nonzero(reaching >= most * (1 + crowd))) - 1, 1)
        lowest = min(lowest, threshold or lowest)
        wanted = np.arange(lowest, max(len(reaching), lowest) + 1)
        is_counted = np.ones(len(wanted), bool)
        if roughly:
            steps = np.ceil(max(lowest, _FINE_UP_TO) / wanted / _FINEST)
            is_counted[1:-1] = np.diff(steps)[:-1] < 0
        counts = self._count(wanted[is_counted])[0][np.cumsum(is_counted) - 1]
        return lowest, np.maximum.accumulate(counts[::-1])[::-1]

    def trial_peaks(self, starts_s: Floats) -> Ints:
        """For events that begin at these times, the highest score within twice their length."""
        trials, in_time = self._trials(starts_s)
        peaks = np.zeros(len(starts_s), np.int64)
        np.maximum.at(peaks, trials[in_time], self.scores[in_time])
        return peaks

    def delays_s(self, starts_s: Floats, threshold: int) -> Floats:
        """For each of those events that is detected, the time to its alarm."""
        trials, in_time = self._trials(starts_s)
        alarming = np.flatnonzero(in_time & (self.scores >= threshold))
        detected, firsts = np.unique(trials[alarming], return_index=True)
        delays_s: Floats = self.times_s[alarming[firsts]] - starts_s[detected]
        return delays_s

    def _trials(self, starts_s: Floats) -> tuple[Ints, NDArray[np.bool_]]:
        trials = np.searchsorted(starts_s, self.times_s, side="right") - 1
        since_s = self.times_s - starts_s[trials]
        return trials, (trials >= 0) & (since_s <= 2 * self._window.length_s)

    def _count(self, thresholds: Ints) -> tuple[Ints, Floats]:
        return _alarms(self.times_s, self._weights, self.scores, self._window, thresholds)


@compiled
def _window_scores(
    times_s: Floats, nodes: NDArray[np.uint16], weights: Ints, window_s: float, latest: Ints
) -> Ints:
    """`latest` is room for each node's packets that can count at once. It starts as −1."""
    turns, counted = np.zeros(len(latest), np.int64), weights.copy()
    scores, score, oldest = np.zeros(len(times_s), np.int64), 0, 0
    for packet in range(len(times_s)):
        node = nodes[packet]
        score += weights[packet]
        replaced = latest[node, turns[node]]
        if replaced >= oldest:
            score -= counted[replaced]
            counted[replaced] = 0
        latest[node, turns[node]] = packet
        turns[node] = turns[node] + 1 if turns[node] + 1 < latest.shape[1] else 0
        while times_s[oldest] <= times_s[packet] - window_s and oldest < packet:
            score -= counted[oldest]
            oldest += 1
        scores[packet] = score
    return scores


@compiled
def _alarms(
    times_s: Floats, weights: Ints, scores: Ints, window: Window, thresholds: Ints
) -> tuple[Ints, Floats]:
    """How many alarms each of these rising thresholds raises, and when the lowest does."""
    counts = np.zeros(len(thresholds), np.int64)
    resumes_s, alarms_s = np.full(len(counts), -np.inf), np.empty(len(times_s))
    for packet, time_s in enumerate(times_s):
        for place in range(len(thresholds)):
            if scores[packet] < thresholds[place]:
                break
            if time_s < resumes_s[place]:
                continue
            if time_s - window.length_s < resumes_s[place]:  # The window is still filling again.
                score, earlier = 0, packet
                while times_s[earlier] >= resumes_s[place]:
                    score, earlier = score + weights[earlier], earlier - 1
                if score < thresholds[place]:
                    continue
            if place == 0:
                alarms_s[counts[0]] = time_s
            counts[place] += 1
            resumes_s[place] = time_s + window.hold_off_s
    return counts, alarms_s[: counts[0]].copy()
