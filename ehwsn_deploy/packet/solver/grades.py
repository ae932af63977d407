"""How a node learns its sensor, where its grades lie, and what the gateway makes of each."""

import math
from collections.abc import Sequence

import numpy as np

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.spec import SAMPLE_MAX, SAMPLE_MIN
from ehwsn_deploy.packet.simulation.samples import TINY, GradeShares, Tails
from ehwsn_deploy.packet.simulation.site import SiteNode
from ehwsn_deploy.packet.solver.knobs import Knobs
from ehwsn_deploy.policy.packet_spec import WEIGHTS_A_NAT
from ehwsn_deploy.policy.packet_table import HIGHEST_SCORE, LEVEL_STEPS, Learning

_WIDTHS = 1.08 ** np.arange(9)
"""The grades' widths. Ten lose about 1% of what samples tell. Even ones would make sums tie."""
_PLACES = np.append(0, np.cumsum(_WIDTHS) / _WIDTHS.sum())
_ABOVE_THE_LAST = 0.8, 0.64
"""Two more grades take these parts of the last one's share, to place a threshold finely."""
_MOST_QUIET_SHARE = 0.8
_SEEN = 0.9995, 0.003
"""Grades below the first share of an event's samples, or above the second, add nothing."""
_FLOOR = 1 / 8
"""The least spread as a share of the signal, so that an event scores at most half a byte."""
_LEAST_FLOOR = LEVEL_STEPS // 4
"""A quarter of a count, so that a coarse sensor's last bit is not an event."""
_SHORTEST_WARM_UP, _LONGEST_WARM_UP = 16, 32
"""A spread from fewer samples is often too narrow. More leave a node deaf for long at dawn."""
LEAST_NATS = 1 / WEIGHTS_A_NAT


def learning_of(node: SiteNode, knobs: Knobs) -> Learning:
    """The floor goes in half octaves, so that a search meets each learner more than once."""
    site = node.surroundings
    floor = _FLOOR * abs(site.signal_counts) * 2 ** (round(2 * knobs.floor / math.log(2)) / 2)
    spread_shift = round(knobs.spread_shift)
    return Learning(
        level_shift=min(max(round(math.log2(max(site.event_slots, 1)) + knobs.level_shift), 0), 8),
        spread_shift=spread_shift,
        floor=min(max(round(floor * LEVEL_STEPS), _LEAST_FLOOR), 2**16 * LEVEL_STEPS - 1),
        warm_up_slots=min(max(2**spread_shift, _SHORTEST_WARM_UP), _LONGEST_WARM_UP),
    )


def grade_thresholds(
    tails: Tails, first_share: float, lone_share: float, last: float, is_learned: bool
) -> Ints:
    """From the value that `first_share` of quiet samples reach, towards that of `lone_share`."""
    lone = min(tails.quiet_value(lone_share), tails.event_value(_SEEN[1]))
    first = tails.quiet_value(min(first_share, _MOST_QUIET_SHARE))
    first = max(first, min(tails.event_value(_SEEN[0]), lone))
    top = max(first, tails.quiet_value(0.5) + last * (lone - tails.quiet_value(0.5)))
    top_share = float(tails.shares([top]).quiet[1])
    finer = [max(tails.quiet_value(share * top_share), top) for share in _ABOVE_THE_LAST]
    values = np.append(first + _PLACES * (top - first), np.minimum(finer, 2 * top - first + 2))
    lowest, highest = (1, HIGHEST_SCORE) if is_learned else (SAMPLE_MIN + 1, SAMPLE_MAX)
    return np.unique(np.rint(values).clip(lowest, highest).astype(np.int64))


def log_ratios(shares: GradeShares) -> Floats:
    """By grade, how much likelier it is in an event, in nats. A stronger one never tells less."""
    ratios = np.log(shares.event.clip(min=TINY) / shares.quiet.clip(min=TINY))
    # Where the events hardly reach a grade, its own ratio is luck. So is that of a quiet share
    # that rests on a few samples, which is why all that reach the grade count as well.
    reached = np.log(
        _reaching(shares.event).clip(min=TINY) / _reaching(shares.quiet).clip(min=TINY)
    )
    return np.maximum.accumulate(np.minimum(ratios, reached))


def weights_of(shares: Sequence[GradeShares], heard: Sequence[Floats], knobs: Knobs) -> list[Ints]:
    """For each kind of node and grade. `heard` is the chance that such a sample arrives.

    A packet tells its grade's ratio, and also that the node was not silent.
    """
    evidence, typical = [], LEAST_NATS
    for own, chances in zip(shares, heard, strict=True):
        in_event = own.event * chances
        silence = math.log((1.001 - own.quiet @ chances) / (1.001 - in_event.sum()))
        nats = (log_ratios(own) + math.exp(knobs.lift) * max(silence, 0)).clip(min=LEAST_NATS)
        evidence.append(nats)
        typical = max(typical, float(in_event @ nats / max(in_event.sum(), TINY)))
    weights = [WEIGHTS_A_NAT * typical * (nats / typical) ** knobs.bend for nats in evidence]
    return [np.append(0, np.rint(own[1:]).clip(1, 2**15).astype(np.int64)) for own in weights]


def _reaching(shares: Floats) -> Floats:
    return np.cumsum(shares[::-1])[::-1]
