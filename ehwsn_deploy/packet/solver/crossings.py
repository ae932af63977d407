"""How often a zone's score crosses each threshold, where its nodes have no noise in common.

A few weeks hold too few false alarms to tell two tables apart, but they show well what one node
adds to a window. So this convolves the nodes' sums, which tries every way in which they could meet.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.compiled import compiled
from ehwsn_deploy.policy.packet_spec import samples_within

Complexes = NDArray[np.complex128]

_POINTS = 256
"""Of the FFT. Higher scores share points, which blurs them by about 1% of the threshold."""
_BLUR = 1.5
"""In points. Else a threshold on a common sum of weights would seem to have half of its alarms."""
_ROOM = 1.3
"""Times the highest threshold. Scores beyond that wrap round, and are too rare to be missed."""


class Alike(NamedTuple):
    """Numbers that are equal where the chances of packets are."""

    pools: Ints
    """By node."""
    groups: Ints
    """By slot. Nodes are independent only within one: all are busier on a bright, noisy noon."""


def alarms_a_slot(
    heard: NDArray[np.uint8], weights: Ints, alike: Alike, slots: float, highest: int
) -> Floats:
    """At each threshold from 1 to above `highest`, for windows of so many slots.

    `heard` has the grades that arrive, by slot and node.
    """
    pools, groups = alike
    most, nodes = samples_within(slots), np.bincount(pools)
    step, sizes = max(_ROOM * highest / _POINTS, 1), np.bincount(groups)
    sums = np.zeros((2, len(sizes), len(nodes), _POINTS))
    _add_sums(heard, weights / step, pools, groups, most, sums)
    sums /= sizes.clip(min=1)[:, None, None] * nodes[:, None]
    sums[..., 0] += 1 - sums.sum(axis=-1)

    before, after = np.fft.rfft(sums).transpose(0, 2, 1, 3)
    windows = before + min(slots - (most - 1), 1) * (after - before)
    crossings = crossings_of(windows, after - before, nodes)
    by_point = np.cumsum(np.fft.irfft(sizes / len(groups) @ crossings)[::-1])[::-1]

    thresholds = np.arange(1, highest + 2)
    places = thresholds if step == 1 else thresholds / step + 0.5 - _BLUR
    rates = np.exp(np.interp(places, np.arange(_POINTS), np.log(by_point.clip(min=1e-15))))
    mean = step * sizes / len(groups) @ (sums[1] @ np.arange(_POINTS) @ nodes)
    # A score that has just fallen back crosses again with about this chance, and raises no alarm.
    alarms: Floats = rates * (1 - mean / thresholds).clip(min=0)
    return alarms


def crossings_of(
    windows: Iterable[Complexes], steps: Iterable[Complexes], counts: Iterable[int]
) -> Complexes:
    """Each node's step times the windows of all the others, as transforms. All go by kind of node.

    It is built up without a division, since a window's transform can be 0.
    """
    crossings, others = np.zeros(1, complex), np.ones(1, complex)
    for window, step, count in zip(windows, steps, counts, strict=True):
        rest = window ** (count - 1)
        crossings = (crossings * window + count * step * others) * rest
        others = others * window * rest
    return crossings


@compiled
def _add_sums(
    heard: NDArray[np.uint8], weights: Floats, pools: Ints, groups: Ints, most: int, sums: Floats
) -> None:
    """Count each node's sums of `most` − 1 slots and of `most`, except in empty windows."""
    for node in range(heard.shape[1]):
        total, packets = 0.0, 0
        for slot in range(len(heard)):
            grade = heard[slot, node]
            if grade or packets:
                for row in range(2):
                    total += row * weights[node, grade]
                    place = min(total, sums.shape[3] - 2)
                    point, group, pool = int(place), groups[slot], pools[node]
                    sums[row, group, pool, point] += point + 1 - place
                    sums[row, group, pool, point + 1] += place - point
                oldest = heard[slot - most + 1, node] if slot >= most - 1 else 0
                packets += int(grade > 0) - int(oldest > 0)
                total = total - weights[node, oldest] if packets else 0.0
