"""The whole units that a slot adds to the battery (β), less what idling and leakage take.

A node carries the remainder of a unit over. The chain has no state for it, and takes it as a
uniform U, which conserves energy in the mean:

    β = floor(harvest − drain + U)
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.quantise import SLACK, tidy, tidy_all
from ehwsn_deploy.model.spec import Q16
from ehwsn_deploy.model.storage import drain_j
from ehwsn_deploy.policy.analog_spec import Conditions, NodeSpec

_NEGLIGIBLE = 1e-17


@dataclass(frozen=True)
class Income:
    """`at_least[h, i]` is Pr(β ≥ lowest + i) for a harvest in state h."""

    lowest: int
    at_least: Floats

    @cached_property
    def chances(self) -> Floats:
        """Pr(β = lowest + i). The last entry takes all that would overfill any battery."""
        return -np.diff(self.at_least, append=0)


def mean_units(conditions: Conditions, node: NodeSpec) -> float:
    """The mean harvest in energy units (γe / e_u)."""
    return tidy(node.harvest.mean_j / conditions.energy_unit_j)


def drain_units(conditions: Conditions, node: NodeSpec) -> float:
    """The units that a slot takes with no report, with idling rounded up as the node counts it."""
    unit_j = conditions.energy_unit_j
    return tidy(drain_j(node.idle_q16 / Q16 * unit_j, node.storage, conditions.slot_s) / unit_j, 15)


def income(conditions: Conditions, node: NodeSpec) -> Income:
    """The distribution of the units that a slot adds to the battery (β)."""
    drain = min(drain_units(conditions, node), node.battery_units)
    lowest = -math.ceil(drain)
    needed = np.arange(lowest, node.battery_units + 1, dtype=float) + drain
    round_up = conditions.model == "published"
    if node.harvest.measured:
        rows = []
        for state in node.harvest.measured:
            units = np.array(tidy_all(np.array(state.values) / conditions.energy_unit_j))
            if round_up:
                units = np.ceil(units * (1 - SLACK))
            rows.append(np.clip(units[:, None] - needed + 1, 0, 1).mean(axis=0))
    else:
        tail = _rounded_up_tail if round_up else _carried_tail
        rows = [tail(mean_units(conditions, node), needed)]
    at_least = np.array(rows)
    return Income(lowest, at_least[:, at_least.max(axis=0) > _NEGLIGIBLE])


def _carried_tail(mean: float, needed: Floats) -> Floats:
    """Pr(E + U ≥ needed) for exponential E and uniform U."""
    covered = np.clip(needed, 0, 1)
    decay = np.exp(-np.maximum(needed - 1, 0) / mean)
    tail: Floats = 1 - covered - mean * np.expm1(-covered / mean) * decay
    return tail


def _rounded_up_tail(mean: float, needed: Floats) -> Floats:
    """Pr(ceil(E) + U ≥ needed) for exponential E and uniform U."""
    whole = np.arange(math.ceil(needed[-1]) + 1)
    return np.interp(needed, whole + 1, np.exp(-whole / mean))
