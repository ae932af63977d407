"""How a node learns its sensor, where its grades lie, and what the gateway makes of each."""

import math
from collections.abc import Sequence

import numpy as np

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.spec import SAMPLE_MAX, SAMPLE_MIN
from ehwsn_deploy.packet.simulation.samples import TINY, GradeShares, Tails
from ehwsn_deploy.packet.simulation.site import SiteNode
from ehwsn_deploy.packet.solver.parameters import Parameters
from ehwsn_deploy.policy.packet_spec import WEIGHTS_A_NAT
from ehwsn_deploy.policy.packet_table import HIGHEST_SCORE, LEVEL_STEPS, Learning

_WIDTHS = 1.1 ** np.arange(7)
"""Of the finely spaced grades. They grow, because even widths would make many sums tie."""
_PLACES = np.append(0, np.cumsum(_WIDTHS) / _WIDTHS.sum())
_ABOVE_THE_LAST = 0.8, 0.64
"""Fixed thresholds get two more grades with these parts of the last one's share, so that the
gateway's threshold can be placed finely."""
_COARSE_FIXED, _COARSE_LEARNED = np.array([0.4, 1]), np.array([0.12, 0.35, 0.65, 1])
"""The other grades lie this far, by ratio, on the way to a stronger event's samples. Such an event
then needs fewer packets."""
_MOST_QUIET_SHARE = 0.8
_SEEN = 0.9995, 0.003
"""Fine grades below the first share of an event's samples, or above the second, add nothing."""
_FLOOR_OF_THE_SIGNAL = 1 / 8
"""Where the search for the spread's floor starts. An event then scores at most half a byte."""
_FLOOR_OF_THE_NOISE = 1 / 16
"""Without a log. A higher floor would fix the thresholds, and the noise may not be as stated."""
_LEAST_FLOOR = LEVEL_STEPS // 4
"""A quarter of a count, so that a coarse sensor's last bit is not an event."""
_SHORTEST_WARM_UP, _LONGEST_WARM_UP = 16, 32
"""A spread from fewer samples is often too narrow. More leave a node deaf for long at dawn."""
_MOST_GROWN = 2**12
LEAST_NATS = 1 / WEIGHTS_A_NAT


def learning_of(node: SiteNode, parameters: Parameters) -> Learning:
    site, spread_shift = node.surroundings, round(parameters.spread_shift)
    level_shift = round(parameters.level_shift)
    fall_shift = max(level_shift - round(parameters.quicker_falls), 0)
    floor = _FLOOR_OF_THE_SIGNAL * abs(site.signal_counts) * math.exp(parameters.floor)
    return Learning(
        level_shift=level_shift,
        spread_shift=spread_shift,
        floor=_whole_floor(floor) if node.logs else floor_without_log(node),
        warm_up_slots=min(max(2**spread_shift, _SHORTEST_WARM_UP), _LONGEST_WARM_UP),
        fall_shift=fall_shift if node.logs and fall_shift < level_shift else None,
        spread_weight_shift=round(parameters.spread_weight_shift) or None if node.logs else None,
    )


def floor_without_log(node: SiteNode) -> int:
    return _whole_floor(_FLOOR_OF_THE_NOISE * node.spec.sensor.noise_counts)


def _whole_floor(counts: float) -> int:
    return min(max(round(counts * LEVEL_STEPS), _LEAST_FLOOR), 2**16 * LEVEL_STEPS - 1)


def grade_thresholds(
    tails: Tails, first_share: float, lone_share: float, last: float, is_learned: bool
) -> Ints:
    """From the value that `first_share` of quiet samples reach, to beyond that of `lone_share`."""
    middle = tails.quiet_value(0.5)
    rare = tails.quiet_value(lone_share)
    lone = min(rare, tails.event_value(_SEEN[1]))
    first = tails.quiet_value(min(first_share, _MOST_QUIET_SHARE))
    first = max(first, min(tails.event_value(_SEEN[0]), lone))
    top = max(first, middle + last * (lone - middle), middle + 1)
    reach = max(tails.stronger_value(0.25) - middle, 1.5 * (top - middle), 1.2 * (rare - middle), 5)
    reach = min(reach, HIGHEST_SCORE - middle) if is_learned else reach
    places = _COARSE_LEARNED if is_learned else _COARSE_FIXED
    values = [
        first + _PLACES * (top - first),
        middle + (top - middle) ** (1 - places) * reach**places,
    ]
    if not is_learned:
        top_share = float(tails.shares([top]).quiet[1])
        finer = [tails.quiet_value(share * top_share) for share in _ABOVE_THE_LAST]
        values.append(np.clip(finer, top, 2 * top - first + 2))
    bounds = (1, HIGHEST_SCORE) if is_learned else (SAMPLE_MIN + 1, SAMPLE_MAX)
    return np.unique(np.rint(np.concatenate(values)).clip(*bounds).astype(np.int64))


def log_ratios(shares: GradeShares) -> Floats:
    """By grade, how much likelier it is in an event, in nats. A stronger one never tells less."""
    event, quiet = shares.any_event, shares.quiet
    ratios = np.log(event.clip(min=TINY) / quiet.clip(min=TINY))
    # A grade's own shares may rest on a few samples. Those of all samples that reach it are surer.
    reached = np.log(_reaching(event).clip(min=TINY) / _reaching(quiet).clip(min=TINY))
    return np.maximum.accumulate(np.minimum(ratios, reached))


def weights_of(
    shares: Sequence[GradeShares], heard: Sequence[Floats], parameters: Parameters
) -> list[Ints]:
    """For each kind of node and grade. `heard` is the chance that such a sample arrives.

    A packet tells its grade's ratio, and also that the node was not silent.
    """
    evidence, typical = [], LEAST_NATS
    for own, chances in zip(shares, heard, strict=True):
        in_event = own.event * chances
        silence = math.log((1.001 - own.quiet @ chances) / (1.001 - in_event.sum()))
        nats = (log_ratios(own) + math.exp(parameters.lift) * max(silence, 0)).clip(min=LEAST_NATS)
        evidence.append(nats)
        typical = max(typical, float(in_event @ nats / max(in_event.sum(), TINY)))
    weights = [WEIGHTS_A_NAT * typical * (nats / typical) ** parameters.bend for nats in evidence]
    return [np.append(0, np.rint(own[1:]).clip(1, 2**15).astype(np.int64)) for own in weights]


def grown(weights: Ints, scores: Sequence[int], growth: float) -> Ints:
    """The weights of a node that learns, times a power of each grade's score.

    In a log with a heavy tail, a large rise is hardly likelier in the described event than a small
    one. But real events are often far larger than described, and then one packet should be enough.
    """
    factors = (np.array([0, *scores]) / scores[0]) ** growth
    own = weights * factors
    return np.array(np.ceil(own * min(_MOST_GROWN / own.max(), 1) - 1e-9), np.int64)


def _reaching(shares: Floats) -> Floats:
    return np.cumsum(shares[::-1])[::-1]
