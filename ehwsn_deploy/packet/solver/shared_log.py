"""A shortcut for nodes that share one log: their false alarms, by convolution.

Such nodes play the log from different days, so they have no noise in common. A few weeks hold too
few false alarms to tell two tables apart, but they show well what one node adds to a window. So
this convolves the nodes' sums, which tries every way in which their packets could coincide.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.compiled import compiled
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.packet.simulation.air import Traffic
from ehwsn_deploy.packet.simulation.evidence import exposure_of
from ehwsn_deploy.packet.simulation.false_alarms import FalseAlarms
from ehwsn_deploy.packet.simulation.scoring import Window
from ehwsn_deploy.packet.solver.convolution import crossings_of
from ehwsn_deploy.packet.solver.planner import Planner
from ehwsn_deploy.policy.packet_spec import samples_within

_POINTS = 256
"""Of the FFT. Higher scores share points, which blurs them by about 1% of the threshold."""
_BLUR = 1.5
"""In points. Else a threshold on a common sum of weights would seem to have half of its alarms."""
_ROOM = 1.3
"""Times the highest threshold. Scores beyond that wrap round, and are too rare to be missed."""
_PARTS_OF_A_DAY = 12
"""In each of them, the noise and the charge are about the same."""
_RUN_LOGS = 100
"""A convolution stands for a run of so many times the log, so that only the log limits it."""


class Alike(NamedTuple):
    """Numbers that are equal where the chances of packets are."""

    pools: Ints
    """By node."""
    groups: Ints
    """By slot. Nodes are independent only within a group: all are busier at a bright noon."""


class SharedLog:
    """One zone, in the stretches of slots with these starts and ends."""

    def __init__(self, planner: Planner, zone: int, starts: Floats, ends: Floats) -> None:
        site, self._slot_s = planner.site, planner.site.conditions.slot_s
        self._slots = np.concatenate(
            [np.arange(int(a), int(b) + 1) for a, b in zip(starts, ends, strict=True)]
        )
        parts = self._slots % site.timeline.rows * self._slot_s % DAY_S * _PARTS_OF_A_DAY // DAY_S
        self._alike = Alike(
            pools=np.unique([node.identity for node in site.zones[zone]], return_inverse=True)[1],
            groups=2 * parts.astype(np.int64)
            + planner.kinds[0].lifetime.is_rich_at(1.0 * self._slots),
        )
        exposure = exposure_of(site, zone, starts, ends)
        self._exposure = exposure._replace(run_days=_RUN_LOGS * exposure.log_days)

    def false_alarms(self, quiet: Traffic, weights: Ints, window: Window, seen: int) -> FalseAlarms:
        """`seen` is the highest score of these packets. Rates are worked out well beyond it."""
        heard = np.zeros((len(self._slots), len(weights)), np.uint8)
        slots = np.searchsorted(self._slots, quiet.times_s / self._slot_s, side="right") - 1
        heard[slots, quiet.nodes] = np.minimum(quiet.grades, weights.shape[1] - 1)
        rates = alarms_a_slot(
            heard, weights, self._alike, window.length_s / self._slot_s, 2 * seen + 8
        )
        run_slots = self._exposure.run_days * DAY_S / self._slot_s
        return FalseAlarms(1, np.append(rates * run_slots, 0), self._exposure)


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
    return np.maximum.accumulate(alarms[::-1])[::-1]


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
