"""The paper's Neyman-Pearson fusion centre."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.policy.analog_spec import FALSE_ALARM, NodeSpec

# Log ratios are compared by rank: in steps of 0.4% from 1e-9 to past any network's reach. Rounding
# noise then cannot decide a tie, and a run of any length fits in a count for each rank.
_FINEST, _STEPS, _MIDDLE = 1e-9, 256, 9000
RANKS = 2 * _MIDDLE + 1
_CERTAIN = 200.0
"""A cap on the log odds that a node has sent. Higher odds would not change its log ratio."""


class FusionCentre:
    """Weighs what arrives from each node: y = √gain · amplitude · decision + noise."""

    def __init__(self, nodes: Sequence[NodeSpec]) -> None:
        self._false_alarm = np.array([node.detector.false_alarm for node in nodes])
        self._detection = np.array([node.detector.detection for node in nodes])
        self._noise_power_w = np.array([node.noise_power_w for node in nodes])

    def log_ratio(self, received: ArrayLike, gain: ArrayLike, amplitude: ArrayLike) -> Floats:
        """ln f(y | event) / f(y | none), for one slot or many. The last axis is over the nodes.

        `gain` is the channel's power gain. `amplitude` is the root of the output power in watts
        that the node uses if it detects, and is 0 where its table spends nothing.
        """
        received = np.asarray(received, dtype=float)
        if received.shape[-1:] != self._detection.shape:
            raise InputError(
                f"`received` has the shape {received.shape}; "
                f"give its last axis one value for each of the {len(self._detection)} nodes"
            )
        signal = np.sqrt(gain) * np.asarray(amplitude)
        sent = (received - signal / 2) * signal / self._noise_power_w
        # ln[(1 − Pd + Pd·eˢ) / (1 − Pf + Pf·eˢ)], in a form that is exactly 0 for a silent node.
        excess = np.expm1(np.minimum(sent, _CERTAIN))
        lift = (self._detection - self._false_alarm) * excess / (1 + self._false_alarm * excess)
        total: Floats = np.log1p(lift).sum(axis=-1)
        return total


@dataclass(frozen=True)
class Threshold:
    """Declare an event above `log_ratio`, and with `tie_chance` within about 0.2% of it.

    Ties are common: silent nodes give exactly 0, and strong signals only a few values.
    """

    log_ratio: float
    tie_chance: float

    @staticmethod
    def calibrate(quiet_log_ratios: ArrayLike, false_alarm: float = FALSE_ALARM) -> "Threshold":
        """The threshold that this share of these slots pass. They must hold no event."""
        counts = np.bincount(rank(quiet_log_ratios).ravel(), minlength=RANKS)
        return threshold_for(counts, false_alarm)

    def decide(self, log_ratios: ArrayLike, rng: np.random.Generator) -> NDArray[np.bool_]:
        """Whether to declare an event in each slot."""
        above = rank(log_ratios) - rank(self.log_ratio)
        return np.where(above == 0, rng.random(above.shape) < self.tie_chance, above > 0)


def threshold_for(counts: Ints, false_alarm: float) -> Threshold:
    """`Threshold.calibrate`, from the number of slots in each rank."""
    check_false_alarm(false_alarm)
    at_least = np.cumsum(counts[::-1])
    if not at_least[-1]:
        raise InputError("a threshold needs slots with no event; give at least one")
    allowed = false_alarm * at_least[-1]
    from_top = int(np.searchsorted(at_least, allowed))
    chance = 1 - (at_least[from_top] - allowed) / counts[-1 - from_top]
    return Threshold(float(_FINEST * np.sinh((_MIDDLE - from_top) / _STEPS)), float(chance))


def share_passing(threshold: Threshold, counts: Ints) -> float:
    """The share of slots, counted by rank, in which `decide` says yes on average."""
    tied = int(rank(threshold.log_ratio))
    return float((counts[tied + 1 :].sum() + threshold.tie_chance * counts[tied]) / counts.sum())


def rank(log_ratios: ArrayLike) -> Ints:
    """Each log ratio's place on a scale from 0 to `RANKS` − 1."""
    steps: Floats = np.rint(_STEPS * np.arcsinh(np.asarray(log_ratios, dtype=float) / _FINEST))
    if np.isnan(steps).any():
        raise InputError("a log ratio is NaN; check the received values, gains and amplitudes")
    return steps.clip(-_MIDDLE, _MIDDLE).astype(np.int64) + _MIDDLE


def check_false_alarm(false_alarm: float) -> None:
    """Refuse a target that no threshold stands for."""
    if not 0 < false_alarm < 1:
        raise InputError(f"the false-alarm probability is {false_alarm}; give one between 0 and 1")
