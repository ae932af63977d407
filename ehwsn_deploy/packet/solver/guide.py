"""What a zone detects if its samples are independent, from the convolution of its packets' chances.

A node stays in one band of charge for a window. With a(g) the chance that a slot brings a packet
of grade g, and w(g) its weight, the node's score over L slots has the generating function

    G(z) = Σ_band P(band) · (1 + Σ_g a(g) · (z^w(g) − 1))^L

and the zone's is the product over its nodes, for each group of like times. A false alarm is a
packet that takes the score over the threshold. An inverse FFT gives every threshold at once.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.packet.solver.crossings import Complexes, crossings_of
from ehwsn_deploy.packet.solver.kind import Draft, Kind

_MOST_POINTS = 1024
"""The longest FFT. Scores that need more are blurred by about 1% of the threshold."""
_BLUR, _OFFSET = 2.7, 24
"""In points: enough that nothing rings, and that no blurred score is below 0."""
_DAMPING = 1e-5
"""Scores that wrap round are damped by this factor. More would amplify the rounding."""
_SLOPES = np.geomspace(0.2, 50, 16)
"""Those that are tried in Chernoff's bound on the threshold, times the largest weight."""


class Chances(NamedTuple):
    """That a slot of one kind of node brings a packet, by band (from off) and grade."""

    quiet: Floats
    event: Floats
    survives: Floats
    """By state (quiet or event) and choice, the chance that a report meets no other."""


class Curve(NamedTuple):
    """A zone's false alarms and P_D, at rising thresholds."""

    false_alarms: Floats
    """The chance of a false alarm in one slot."""
    detections: Floats

    def expected_detection(self, lowest: float, highest: float) -> float:
        """With the threshold placed for a rate that may be anywhere between these."""
        logs = np.log(np.append(highest, self.false_alarms[:-1]).clip(lowest, highest))
        return float(-np.diff(logs, append=math.log(lowest)) @ self.detections) / math.log(
            highest / lowest
        )


def chances_of(kinds: Sequence[Kind], drafts: Sequence[Draft]) -> list[Chances]:
    """After fading, collisions, a busy stack and the credit."""
    site = kinds[0].site
    count, slots = sum(kind.count for kind in kinds), max(kinds[0].node.surroundings.event_slots, 1)
    seen = min(site.conditions.seen_by or count, count) / count
    # By node, state (quiet or event) and choice, the share of the time that it is on the air.
    on_air, throttles = [], []
    for kind, draft in zip(kinds, drafts, strict=True):
        hardware = kind.node.hardware
        quiet, event = (draft.sending._replace(grade_shares=each) for each in draft.shares)
        allowed = quiet.allowed(hardware)
        credit_us = hardware.cap_us + (slots - 1) * hardware.refill_us
        airtime_us, busy_slots = event.means(hardware.airtime_us, hardware.busy_slots)
        in_event = (1 + (slots - 1) / (1 + busy_slots)) / slots
        # A node that is short of credit falls back on a cheaper level, so it loses less than that.
        short = credit_us / (slots * in_event * airtime_us).clip(min=credit_us)
        throttles.append((allowed, allowed * in_event * np.sqrt(short)))
        cells = draft.sending.level_shares[:, None, None] * draft.occupancy.mean(axis=0)[1:]
        uses = [
            np.bincount(
                draft.sending.choices.ravel(),
                (cells * shares[:, None] * throttle).ravel(),
                len(hardware.cost_j),
            )
            for shares, throttle in zip(draft.shares, throttles[-1], strict=True)
        ]
        on_air.append(
            np.array(uses) * hardware.airtime_us / 1e6 / site.conditions.slot_s / hardware.channels
        )

    loads = np.zeros((2, 1 + max(int(kind.node.hardware.first_carrier.max()) for kind in kinds)))
    for kind, (quiet_air, event_air) in zip(kinds, on_air, strict=True):
        others = (len(site.nodes) / count - 1) * quiet_air
        shares = np.array([quiet_air, seen * event_air + (1 - seen) * quiet_air]) + others
        np.add.at(loads.T, kind.node.hardware.first_carrier, kind.count * shares.T)

    chances = []
    for kind, draft, own_air, throttle in zip(kinds, drafts, on_air, throttles, strict=True):
        choices, reach = draft.sending.choices, kind.reach
        survives = np.exp(-2 * (loads[:, kind.node.hardware.first_carrier] - own_air).clip(min=0))
        levels = np.arange(len(choices))[:, None, None]
        both = np.zeros((2, choices.shape[2] + 1, choices.shape[1]))
        for state in 0, 1:
            arrives = (reach.delivery * survives[state] * reach.level_shares[:, None])[
                levels, choices
            ]
            both[state, 1:] = (arrives.sum(axis=0) * throttle[state]).T * draft.shares[state]
        chances.append(Chances(both[0], both[1], survives))
    return chances


def curve_of(
    kinds: Sequence[Kind],
    drafts: Sequence[Draft],
    chances: Sequence[Chances],
    weights: Sequence[Ints],
    rarest: float,
) -> Curve:
    """Up to a threshold whose false alarms are below `rarest` a slot."""
    counts = [kind.count for kind in kinds]
    slots, count = kinds[0].node.surroundings.event_slots, sum(counts)
    most = kinds[0].site.conditions.slots_an_event
    slopes = _SLOPES / max(int(w.max()) for w in weights)
    growth = sum(
        kind.count * most * np.log1p(own.quiet @ np.expm1(slopes * w[:, None])).max(axis=0)
        for kind, own, w in zip(kinds, chances, weights, strict=True)
    )
    bound = float(((growth - math.log(rarest / count)) / slopes).min())
    period = 2 ** math.ceil(math.log2(2 * bound + 64))
    points = min(period, _MOST_POINTS)
    logs = (math.log(_DAMPING) - 2j * np.pi * np.arange(points // 2 + 1)) / period

    quiet, event, steps = [], [], []
    last = min(slots - (most - 1), 1)  # The share of a window's last slot that lies within it.
    for draft, own, w in zip(drafts, chances, weights, strict=True):
        by_slot = 1 + _product(np.array([own.quiet, own.event]), np.expm1(w[:, None] * logs))
        shorter = by_slot ** (most - 1)
        before, added = _product(draft.occupancy, np.array([shorter, shorter * (by_slot - 1)]))
        quiet.append(before[0] + last * added[0])
        event.append(before[1] + last * added[1])
        steps.append(added[0])

    crossings = crossings_of(quiet, steps, counts)
    if (seen := kinds[0].site.conditions.seen_by or count) >= count:
        detected = math.prod(map(pow, event, counts), start=np.ones(1, complex))
    else:
        shares = np.array(counts) / count
        detected = np.tensordot(shares, event, 1) ** seen * np.tensordot(shares, quiet, 1) ** (
            count - seen
        )

    both = np.array([crossings.mean(axis=0), detected.mean(axis=0)])
    if period > points:
        scaled = logs * (period / points)
        both *= np.exp(_OFFSET * scaled + (_BLUR * scaled) ** 2 / 2)
    half = np.arange(points // 2 + _OFFSET * (period > points))
    below = np.cumsum(np.fft.irfft(both, points)[:, half] / _DAMPING ** (half / points), axis=1)
    if period > points:  # Lower thresholds are not above a score of 0, so silence would meet them.
        below = below[:, _OFFSET + math.ceil(5 * _BLUR) :]
    return Curve(np.maximum.accumulate(-below[0, ::-1])[::-1], 1 - below[1])


def _product(real: Floats, other: Complexes) -> Complexes:
    """`real @ other`, without the cost of making the first complex."""
    product: Complexes = (real @ other.view(float)).view(complex)
    return product
