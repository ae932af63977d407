"""The gateway's rule, compiled, for millions of packets and many thresholds at once.

`gateway/alarms.py` states the rule, and a test holds the two to the same alarms. The simulation,
the search, `backtest` and `solve --uplinks` all score their packets here.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.compiled import compiled
from ehwsn_deploy.packet.simulation.air import Traffic
from ehwsn_deploy.packet.simulation.gaps import Flags
from ehwsn_deploy.packet.simulation.node import URGENT

CERTAIN = 2**40
"""The weight of an urgent report, which is above every threshold."""
_ROUGH_THRESHOLDS = 64
"""How many thresholds a rough count tries. Each stands for those up to the next."""


class Window(NamedTuple):
    """How the gateway adds packets up."""

    length_s: float
    most_a_node: int
    hold_off_s: float


class Scores:
    """One zone's packets, each with the score that it would see if no alarm emptied the window."""

    def __init__(self, traffic: Traffic, weights: Ints, window: Window) -> None:
        """`weights` goes by node and grade."""
        self.times_s, self._window = traffic.times_s, window
        latest = np.full((len(weights), window.most_a_node), -1)
        self._sums, self.scores = _window_scores(*traffic[:3], weights, window.length_s, latest)

    def alarms_s(self, threshold: int) -> Floats:
        """When this threshold raises an alarm."""
        return self._alarms(np.array([threshold]), np.ones(len(self.scores), bool))[1]

    def reaching_s(self, threshold: float) -> Floats:
        """When the score is at or above the threshold, whether or not an alarm holds it off."""
        return self.times_s[self.scores >= threshold]

    def highest(self, is_counted: Flags | None = None) -> int:
        """The highest score that has no urgent report in it."""
        scores = self.scores if is_counted is None else self.scores[is_counted]
        return int(scores.max(initial=0, where=scores < CERTAIN))

    def counts(
        self,
        most: int,
        threshold: int | None = None,
        is_counted: Flags | None = None,
        *,
        roughly: bool = False,
    ) -> tuple[int, Ints]:
        """The lowest threshold that is counted, and the alarms at each threshold from there up.

        Counting starts about where there are `most` alarms, or at `threshold` if that is lower. The
        last count is above all scores, so it has only the alarms of urgent reports. An alarm is
        counted if the packet that raises it `is_counted`.
        """
        is_counted = np.ones(len(self.scores), bool) if is_counted is None else is_counted
        scores, length_s = self.scores[is_counted], self._window.length_s
        span_s = self.times_s[-1] - self.times_s[0] if len(self.times_s) else 0
        # An alarm stands for all the packets of its burst, and of the two windows after it.
        crowd = self._window.most_a_node + 2 * len(scores) * length_s / max(span_s, length_s)
        scores = scores[scores < CERTAIN]
        rank = len(scores) - round(most * crowd)
        lowest = max(int(np.partition(scores, rank)[rank]), 1) if rank > 0 else 1
        lowest = min(lowest, threshold or lowest)

        wanted = np.arange(lowest, max(int(scores.max(initial=0)) + 1, lowest) + 1)
        tried = wanted
        if roughly and len(wanted) > _ROUGH_THRESHOLDS:
            tried = np.unique(
                np.geomspace(lowest, wanted[-1], _ROUGH_THRESHOLDS).round().astype(int)
            )
        counts = self._alarms(tried, is_counted)[0][
            np.searchsorted(tried, wanted, side="right") - 1
        ]
        return lowest, np.maximum.accumulate(counts[::-1])[::-1]

    def _alarms(self, thresholds: Ints, is_counted: Flags) -> tuple[Ints, Floats]:
        return _alarms(self.times_s, self._sums, self.scores, is_counted, self._window, thresholds)


def delays_s(alarms_s: Floats, starts_s: Floats, ends_s: Floats) -> Floats:
    """For each event, the time from its start to its first alarm. NaN if none comes by its end."""
    firsts_s = np.append(alarms_s, np.inf)[np.searchsorted(alarms_s, starts_s)]
    return np.where(firsts_s <= ends_s, firsts_s - starts_s, np.nan)


@compiled
def _window_scores(
    times_s: Floats,
    nodes: NDArray[np.uint16],
    grades: NDArray[np.uint8],
    weights: Ints,
    window_s: float,
    latest: Ints,
) -> tuple[Ints, Ints]:
    """The sum of all weights before each packet, and the score at each.

    `latest` is room for each node's packets that can count at once. It starts as −1.
    """
    turns, counted = np.zeros(len(latest), np.int64), np.empty(len(times_s), np.int64)
    sums, scores = np.zeros(len(times_s) + 1, np.int64), np.zeros(len(times_s), np.int64)
    score = oldest = 0
    for packet in range(len(times_s)):
        node, grade = nodes[packet], grades[packet]
        counted[packet] = CERTAIN if grade == URGENT else weights[node, grade]
        sums[packet + 1] = sums[packet] + counted[packet]
        score += counted[packet]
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
    return sums, scores


@compiled
def _alarms(
    times_s: Floats, sums: Ints, scores: Ints, is_counted: Flags, window: Window, thresholds: Ints
) -> tuple[Ints, Floats]:
    """How many alarms each of these rising thresholds raises, and when the lowest does."""
    counts, alarms_s = np.zeros(len(thresholds), np.int64), np.empty(len(times_s))
    resumes_s, firsts = np.full(len(counts), -np.inf), np.zeros(len(counts), np.int64)
    for packet, time_s in enumerate(times_s):
        for place in range(len(thresholds)):
            if scores[packet] < thresholds[place]:
                break
            if time_s < resumes_s[place]:
                continue
            if time_s - window.length_s < resumes_s[place]:  # The window is still filling again.
                while times_s[firsts[place]] < resumes_s[place]:
                    firsts[place] += 1
                if sums[packet + 1] - sums[firsts[place]] < thresholds[place]:
                    continue
            if place == 0:
                alarms_s[counts[0]] = time_s
            counts[place] += is_counted[packet]
            resumes_s[place], firsts[place] = time_s + window.hold_off_s, packet
    return counts, alarms_s[: counts[0]].copy()
