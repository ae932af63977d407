"""A shortcut for sensors without logs: what a zone detects if its samples are independent.

A node stays in one band of charge for a window. With a(g) the chance that a slot brings a packet
of grade g, and w(g) its weight, the node's score over L slots has the generating function

    G(z) = Σ_band P(band) · (1 + Σ_g a(g) · (z^w(g) − 1))^L

and the zone's is the product over its nodes, for each group of like times. A false alarm is a
packet that takes the score over the threshold. An inverse FFT gives every threshold at once.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.packet.solver.kind import Kind
from ehwsn_deploy.packet.solver.planner import Plan
from ehwsn_deploy.policy.packet_spec import samples_within

Complexes = NDArray[np.complex128]

_MOST_POINTS = 1024
"""The longest FFT. Scores that need more are blurred by about 1% of the threshold."""
_BLUR, _OFFSET = 2.7, 24
"""In points: enough that nothing rings, and that no blurred score is below 0."""
_DAMPING = 1e-5
"""Scores that wrap round are damped by this factor. More would amplify the rounding."""
_SLOPES = np.geomspace(0.2, 100, 16)
"""Those that are tried in Chernoff's bound on the threshold, times the largest weight."""
_COUNTED_AT = 0.7, 0.95
"""Of the false alarms asked for: the range in which the simulation will place the threshold."""


class Detections(NamedTuple):
    """The chance of an alarm within one window."""

    event: float
    stronger: float
    early: float
    """Within the first half of the window, for the event as it is described."""


def convolved_detections(kinds: Sequence[Kind], plan: Plan) -> Detections:
    """The means over the thresholds that the simulation may come to."""
    site = kinds[0].site
    allowed = site.allowed_per_day * site.conditions.slot_s / DAY_S
    lowest, highest = (share * allowed for share in _COUNTED_AT)
    false_alarms, detections = _by_threshold(kinds, plan, lowest)
    logs = np.log(np.append(highest, false_alarms[:-1]).clip(lowest, highest))
    chances = -np.diff(logs, append=math.log(lowest)) / math.log(highest / lowest)
    return Detections(*(detections @ chances).tolist())


def _by_threshold(kinds: Sequence[Kind], plan: Plan, rarest: float) -> tuple[Floats, Floats]:
    """The false alarms a slot and the Detections, up to a threshold with fewer than `rarest`."""
    slots, counts = plan.window_s / kinds[0].site.conditions.slot_s, [kind.count for kind in kinds]
    most = samples_within(slots)
    bound = _threshold_bound(plan, most * np.array(counts), rarest / sum(counts))
    period = 2 ** math.ceil(math.log2(2 * bound + 64))
    points = min(period, _MOST_POINTS)
    logs = (math.log(_DAMPING) - 2j * np.pi * np.arange(points // 2 + 1)) / period

    quiet, steps, events = [], [], []
    last = min(slots - (most - 1), 1)  # The share of a window's last slot that lies within it.
    for draft, own, weights in zip(plan.drafts, plan.arrivals, plan.weights, strict=True):
        by_slot = 1 + _product(np.array(own), np.expm1(weights[:, None] * logs))
        shorter = by_slot ** (most - 1)
        added = shorter * (by_slot - 1)
        windows = shorter + last * added
        early = (
            by_slot[1] ** (most - most // 2) * by_slot[0] ** (most // 2) if most > 1 else windows[1]
        )
        by_group = _product(draft.occupancy, np.array([added[0], *windows, early]))
        steps.append(by_group[0])
        quiet.append(by_group[1])
        events.append(by_group[2:])

    count = sum(counts)
    if (seen := kinds[0].site.conditions.seen_by or count) >= count:
        detected = math.prod(map(pow, events, counts), start=np.ones(1, complex))
    else:
        shares = np.array(counts) / count
        unseen = np.tensordot(shares, quiet, 1) ** (count - seen)
        detected = np.tensordot(shares, events, 1) ** seen * unseen

    rows = np.vstack([crossings_of(quiet, steps, counts).mean(axis=0), detected.mean(axis=1)])
    if period > points:
        scaled = logs * (period / points)
        rows *= np.exp(_OFFSET * scaled + (_BLUR * scaled) ** 2 / 2)
    half = np.arange(points // 2 + _OFFSET * (period > points))
    below = np.cumsum(np.fft.irfft(rows, points)[:, half] / _DAMPING ** (half / points), axis=1)
    if period > points:  # Lower thresholds are not above a score of 0, so silence would meet them.
        below = below[:, _OFFSET + math.ceil(5 * _BLUR) :]
    return np.maximum.accumulate(-below[0, ::-1])[::-1], 1 - below[1:]


def _threshold_bound(plan: Plan, samples: Ints, chance: float) -> float:
    """A score that so many quiet samples of each kind reach with less than this chance."""
    slopes = _SLOPES / max(int(weights.max()) for weights in plan.weights)
    growth = sum(
        count * np.log1p(own.quiet @ np.expm1(slopes * weights[:, None])).max(axis=0)
        for count, own, weights in zip(samples, plan.arrivals, plan.weights, strict=True)
    )
    return float(((growth - math.log(chance)) / slopes).min())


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


def _product(real: Floats, other: Complexes) -> Complexes:
    """`real @ other`, without the cost of making the first complex."""
    product: Complexes = (real @ other.view(float)).view(complex)
    return product
