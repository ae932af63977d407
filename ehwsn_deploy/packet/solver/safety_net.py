"""The constants of a node's safety net and of its guard against glitches.

They come from the description and the logs, and not from the search: the net is for disasters, of
which no log has enough to tune on. The simulation then counts its false alarms with all others.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.spec import DAY_S, SAMPLE_MAX
from ehwsn_deploy.packet.simulation.site import Site, SiteNode
from ehwsn_deploy.policy.packet_table import MOST_REARM_SLOTS, Glitches, SafetyNet

TOLD_ALONE = 10
"""One node raises an alarm with a rise of this many times `signal_counts`."""
_HIGHEST_BOUND, _LOWEST_BOUND = 8, 5
"""The bound on the rise, in `signal_counts`. Noise may take something off a rise, so even the
highest is below TOLD_ALONE. A lower one also catches a rise that the level has begun to follow."""
_ABOVE_THE_LOG = 1.5
"""Where it can, the bound is this many times the largest quiet rise, since other months differ."""
_GAUSSIAN_PEAK = 4
"""Two Gaussian samples in a row lie this many deviations high once in 10^9 slots."""
_OF_THE_ALLOWANCE = 0.5
"""The share of a zone's false alarms that the bounds on the rise may take."""
_LEVEL_SAMPLES = 9
_MOST_LOSS = 0.05
"""Urgent reports go at the cheapest level that loses no more than this, or else the strongest."""
_REARM_S = 3600
"""A reading that hovers at a bound seldom stays within it for so long, so it costs few reports."""
_GLITCH_S = 3 * 3600
"""Error codes that last longer are learned, since the node must accept a real step in the end."""
_USUAL_STEPS = 99
"""A glitch is twice this percentile of the steps from one quiet sample to the next."""
_GAUSSIAN_STEP = 2.576 * math.sqrt(2)
"""That percentile for Gaussian noise, in deviations."""


class _Quiet(NamedTuple):
    """What a node's sensor does with no event, in counts."""

    peak: float
    """The largest rise that lasts two slots."""
    usual_step: float
    rises_per_day: float
    """How often it reaches the highest bound."""
    is_jumpy: bool = False


_QUIET: WeakKeyDictionary[Site, list[_Quiet]] = WeakKeyDictionary()


class Guards:
    """What guards the nodes of one kind, which share a table though their logs may differ."""

    def __init__(self, site: Site, nodes: Sequence[SiteNode]) -> None:
        node, quiet = nodes[0], [_quiet_of(site)[each.number] for each in nodes]
        sensor, slot_s = node.spec.sensor, site.conditions.slot_s
        signal = abs(sensor.signal_counts)
        self.glitches: Glitches | None = None
        if sensor.self_calibrating:
            step = max(signal / 2, *(2 * each.usual_step for each in quiet))
            self.glitches = Glitches(
                step_counts=min(math.ceil(step) + 1, 2**15),
                slots=min(math.ceil(_GLITCH_S / slot_s), 255),
            )

        self._limit: int | None = None
        self._rise_counts: int | None = None
        if sensor.limit_counts is not None:
            self._limit = _reached_from(node, sensor.limit_counts - (sensor.zero_counts or 0))
        self.watches_rise = not any(each.is_jumpy for each in quiet)
        if self.watches_rise:
            peak = max(each.peak for each in quiet)
            rise = min(max(_ABOVE_THE_LOG * peak, _LOWEST_BOUND * signal), _HIGHEST_BOUND * signal)
            if sensor.self_calibrating:
                self._rise_counts = min(math.ceil(rise), 2**16 - 1)
            else:
                risen = sensor.offset_counts + math.copysign(rise, sensor.signal_counts)
                bounds = _reached_from(node, risen), self._limit
                self._limit = min(bound for bound in bounds if bound is not None)
        self._choice = _urgent_choice(node)
        self._rearm_slots = min(max(int(_REARM_S / slot_s), 2), MOST_REARM_SLOTS)

    def safety_net(self, dearest: Ints) -> SafetyNet | None:
        """`dearest` has, by band of charge, the dearest choice that cannot turn the node off."""
        if self._limit is None and self._rise_counts is None:
            return None
        return SafetyNet.model_construct(
            limit=self._limit,
            rise_counts=self._rise_counts,
            choices=tuple(dearest.clip(1, self._choice).tolist()),
            rearm_slots=self._rearm_slots,
        )


def is_jumpy(site: Site, node: SiteNode) -> bool:
    """Whether a node rises so far too often in quiet for it to raise an alarm alone."""
    return _quiet_of(site)[node.number].is_jumpy


def _quiet_of(site: Site) -> list[_Quiet]:
    """By node. They get a bound on the rise from the calmest up, while the allowance lasts."""
    if site not in _QUIET:
        different = {node.identity: node for node in site.nodes}
        found = {identity: _quiet(node) for identity, node in different.items()}
        _QUIET[site] = []
        for nodes in site.zones:
            rates = np.array([found[node.identity].rises_per_day for node in nodes])
            taken = (rates <= rates[:, None]) @ rates
            _QUIET[site] += [
                found[node.identity]._replace(is_jumpy=bool(too_many))
                for node, too_many in zip(
                    nodes, taken > _OF_THE_ALLOWANCE * site.allowed_per_day, strict=True
                )
            ]
    return _QUIET[site]


def _quiet(node: SiteNode) -> _Quiet:
    site = node.surroundings
    bound, noise = _HIGHEST_BOUND * abs(site.signal_counts), site.noise_counts
    if not node.logs:
        rises_per_day = (math.erfc(bound / noise / math.sqrt(2)) / 2) ** 2 * DAY_S / site.slot_s
        return _Quiet(_GAUSSIAN_PEAK * noise, _GAUSSIAN_STEP * noise, rises_per_day)
    samples = math.copysign(1, site.signal_counts) * (site.log - site.log_offsets)
    is_quiet = node.logs.is_quiet_row[1:]
    rises = _rises(samples, site.event_slots) * is_quiet
    starts = np.diff((rises >= bound).astype(int), prepend=0) > 0
    steps = np.append(np.abs(np.diff(samples))[is_quiet], 0)
    return _Quiet(
        peak=float(rises.max(initial=0)),
        usual_step=float(np.percentile(steps, _USUAL_STEPS)),
        rises_per_day=np.count_nonzero(starts) / node.logs.quiet_days,
    )


def _rises(samples: Floats, event_slots: float) -> Floats:
    """For each sample but the first, how far both it and the one before lie above the level.

    The search has not yet chosen how the node learns. So the level is a median of samples from the
    last two lengths of an event, which lags about as much as a slow learner's.
    """
    stride = max(round(2 * event_slots / _LEVEL_SAMPLES), 2)
    earlier = np.arange(0, len(samples), stride)[:, None] - stride * np.arange(
        1, _LEVEL_SAMPLES + 1
    )
    # Mirrored at the start, where the first sample alone would be the level, and may be wild.
    levels = np.median(samples[np.abs(earlier) % len(samples)], axis=1)
    rises = samples - levels.repeat(stride)[: len(samples)]
    return np.asarray(np.minimum(rises[1:], rises[:-1]))


def _reached_from(node: SiteNode, counts: float) -> int:
    """The first sample that is at or beyond these counts, turned over if events lower it."""
    turned = -1 - counts if node.surroundings.signal_counts < 0 else counts
    return min(max(math.ceil(turned), -SAMPLE_MAX), SAMPLE_MAX)


def _urgent_choice(node: SiteNode) -> int:
    losses = np.mean(node.surroundings.gains_db < node.hardware.needed_db[1:, None], axis=1)
    return 1 + int(np.argmax(losses <= max(_MOST_LOSS, losses.min())))
