"""The values that a node grades along its sensor's samples, apart from its store and its radio.

A *value* is the node's sample, turned over if events lower it, or else its score if it learns.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.compiled import compiled
from ehwsn_deploy.model.spec import SAMPLE_MAX, SAMPLE_MIN
from ehwsn_deploy.packet.simulation.node_loop import NO_SAMPLE, STATE, Surroundings, learn
from ehwsn_deploy.policy.packet_spec import samples_within
from ehwsn_deploy.policy.packet_table import Learning

Values = NDArray[np.int16]

NO_VALUE = SAMPLE_MIN
"""Of a slot with no sample. It is below every grade."""
_DRAWN = 2**17
"""The samples of a sensor that has no log: enough for a share of one in ten thousand."""


class Sensed(NamedTuple):
    """Quiet samples, and events that are tried out on them. NaN stands for no sample."""

    samples: Floats
    firsts: Ints
    """The first sample of each event, in order."""
    rises: Floats
    """What each event adds, slot by slot."""
    falling: bool

    def values(self, learning: Learning | None) -> Values:
        """Those of the quiet samples, and then those of each event."""
        learner = (
            (learning.warm_up_slots, learning.level_shift, learning.spread_shift, learning.floor)
            if learning
            else (0, 0, 0, 0)
        )
        return _values(self, learner, np.zeros(2, STATE))


def quiet_samples(site: Surroundings) -> Floats:
    """The sensor's log, or else Gaussian noise."""
    if len(site.log):
        return np.where(site.log == NO_SAMPLE, np.nan, site.log)
    return site.offset_counts + site.noise_counts * _noise()


def event_rises(site: Surroundings, phases: Floats) -> Floats:
    """For events that begin these parts of a slot before their first sample."""
    since = phases[:, None] + np.arange(samples_within(site.event_slots))
    grown = (since / site.rise_slots).clip(max=1) if site.rise_slots else 1
    return np.where(since < site.event_slots, site.signal_counts * grown, np.nan)


@functools.cache
def _noise() -> Floats:
    return np.random.default_rng(0).standard_normal(_DRAWN)


@compiled
def _values(sensed: Sensed, learner: tuple[int, int, int, int], states: NDArray[Any]) -> Values:
    samples, firsts, rises, falling = sensed
    values = np.empty(len(samples) + rises.size, np.int16)
    event, place = 0, len(samples)
    for row in range(len(samples)):
        while event < len(firsts) and firsts[event] == row:
            states[1] = states[0]
            for slot in range(rises.shape[1]):
                counts = samples[min(row + slot, len(samples) - 1)] + rises[event, slot]
                values[place] = _value(states[1], counts, falling, learner)
                place += 1
            event += 1
        values[row] = _value(states[0], samples[row], falling, learner)
    return values


@compiled
def _value(state: Any, counts: float, falling: bool, learner: tuple[int, int, int, int]) -> int:
    if math.isnan(counts):
        return NO_VALUE
    value = min(max(math.floor(counts + 0.5), SAMPLE_MIN), SAMPLE_MAX)
    value = -1 - value if falling else value
    return learn(state, value, *learner) if learner[0] else value
