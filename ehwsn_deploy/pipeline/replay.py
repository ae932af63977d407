"""Score a policy along a measured harvest, against what foresight could have done."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.divergence import SILENT_J
from ehwsn_deploy.model.process import describe
from ehwsn_deploy.policy import Policy
from ehwsn_deploy.progress import Progress, quiet
from ehwsn_deploy.solve import replay

MAX_SLOTS = 1_000_000
MAX_WORK = 10**11
"""Slots × channel levels × battery levels × spends: a few minutes for the foresight bound."""


@dataclass(frozen=True)
class Replay:
    """Means over the trace's slots, exact in expectation over decisions and fading."""

    slots: int
    j_divergence: float
    foresight_bound: float
    """The J of a node that knows every harvest in advance and has no budget or outage limit."""
    foresight_share: float
    """Of what that node gains over silence."""
    mute_share: float
    """Of slots in which the node could not send at any channel level."""
    average_power_w: float


def replay_harvest(
    policy: Policy, node_name: str, harvest_j: Iterable[float], *, progress: Progress = quiet
) -> Replay:
    """Run a node on these harvests, one a slot, from a half-full battery."""
    node = policy.node(node_name)
    process = describe(policy, node)
    work = math.prod(node.shape[1:]) * len(process.spends)
    energy_j = _at_most(harvest_j, min(MAX_SLOTS, MAX_WORK // work))
    course = replay.course(policy, node, energy_j)
    progress("replaying the table")
    result = replay.replay(process, process.actions(np.array(node.alpha)), course)
    bound = replay.foresight(process, course.gained, progress)
    silent = SILENT_J[policy.model]
    return Replay(
        slots=len(energy_j),
        j_divergence=silent + result.reward,
        foresight_bound=silent + bound,
        foresight_share=result.reward / bound if bound else 1.0,
        mute_share=result.mute_share,
        average_power_w=result.cost * policy.unit_power_w,
    )


def _at_most(harvest_j: Iterable[float], most: int) -> Floats:
    energy_j = np.array(
        [value for _, value in zip(range(most + 1), harvest_j, strict=False)], float
    )
    if len(energy_j) > most:
        raise InputError(
            f"the trace is too long for the foresight bound: the limit for this node is {most:,} "
            f"slots; pass --slots {most}, or use `simulate`, which takes any length"
        )
    if not len(energy_j) or not (np.isfinite(energy_j) & (energy_j >= 0)).all():
        raise InputError("a harvest trace needs at least one slot, and joules of 0 or more in each")
    return energy_j
