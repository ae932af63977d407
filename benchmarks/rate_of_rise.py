"""What an engineer would write: the reading less its running mean, above a threshold at k nodes.

All three numbers are tuned on the real events of the fitted half. Its energy is free, it sends in
every slot, and 94% of its packets arrive. After an alarm it is silent for the length of an event.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from benchmarks.scores import Floats, Half, score

_ARRIVING, _RUNS = 0.94, 4
_MEMORIES = 2 ** np.arange(1, 9)
"""Of the running mean, in slots."""
_QUANTILES = 1 - np.geomspace(0.3, 3e-4, 40)


class RateOfRise(NamedTuple):
    falling: bool
    hold_off_s: float
    memory: int
    nodes: int
    threshold: float

    def alarms_s(self, half: Half) -> list[Floats]:
        """The times of the alarms in each of a few runs."""
        runs = _deciding_rises(half, self.falling, self.memory)[:, self.nodes - 1]
        return [self.held_off(half, rises) for rises in runs]

    def held_off(self, half: Half, rises: Floats) -> Floats:
        # As a node's sample does, each comes half a slot after its row's stamp in the mean.
        times_s = half.start_s + half.slot_s * (np.flatnonzero(rises >= self.threshold) + 0.5)
        alarms_s, place = [], 0
        while place < len(times_s):
            alarms_s.append(times_s[place])
            place = int(np.searchsorted(times_s, times_s[place] + self.hold_off_s, side="right"))
        return np.array(alarms_s)


def best_rate_of_rise(half: Half, falling: bool, hold_off_s: float, per_day: float) -> RateOfRise:
    """The setting that detects the most within the false alarms, and of equals the soonest."""
    found = []
    for memory in _MEMORIES.tolist():
        by_nodes = _deciding_rises(half, falling, memory)
        for nodes, share in itertools.product(range(1, len(half.names) + 1), _QUANTILES):
            runs = by_nodes[:, nodes - 1]
            threshold = float(np.quantile(runs[0][np.isfinite(runs[0])], share))
            rule = RateOfRise(falling, hold_off_s, memory, nodes, threshold)
            result = score(half, [rule.held_off(half, rises) for rises in runs])
            if result.false_alarms <= per_day * result.days and result.delays_s:
                found.append((result.detected, -np.mean(result.delays_s), rule))
    return max(found)[2]


def _deciding_rises(half: Half, falling: bool, memory: int) -> Floats:
    """By run, k − 1 and slot, the kth highest rise that arrives."""
    rises = np.full(half.counts.shape, -np.inf)
    for own, counts in zip(rises, -half.counts if falling else half.counts, strict=True):
        known = np.flatnonzero(np.isfinite(counts))
        values = counts[known] - counts[known[0]]
        own[known] = values - lfilter([0, 1 / memory], [1, 1 / memory - 1], values)
    arrives = np.random.default_rng(0).random((_RUNS, *rises.shape)) < _ARRIVING
    return -np.sort(-np.where(arrives, rises, -np.inf), axis=1)
