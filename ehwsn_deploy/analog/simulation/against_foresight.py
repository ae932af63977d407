"""Score a table along a measured harvest, beside a node that knows every harvest in advance."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ehwsn_deploy.analog.advice import unsettled
from ehwsn_deploy.analog.model.divergence import SILENT_J
from ehwsn_deploy.analog.model.process import build_process
from ehwsn_deploy.analog.simulation.fixed_run import FixedRun, Hardware
from ehwsn_deploy.analog.simulation.foresight import foresight_bound
from ehwsn_deploy.errors import InputError
from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.policy import AnyPolicy, Policy
from ehwsn_deploy.progress import Progress, quiet

MAX_REPLAYED_SLOTS = 1_000_000
_MOST_WORK = 5 * 10**11
"""Slots × channel levels × battery levels × spends: a few minutes for the foresight bound."""
_SLOTS_IN_ALL, _MOST_PASSES = 2**20, 4096


@dataclass(frozen=True)
class Replay:
    """Means over the trace's slots, and over many draws of decisions and fading."""

    slots: int
    j_divergence: float
    foresight_bound: float
    """The J of a node that knows every harvest in advance and has no budget or outage limit."""
    foresight_share: float
    """The table's gain in J over silence, as a share of the bound's."""
    mute_share: float
    """The share of slots in which the node was off, or could not send at any channel level."""
    average_power_w: float
    off_share: float
    warnings: tuple[str, ...] = ()


def replay_harvest(
    policy: AnyPolicy, node_name: str, harvest_j: Iterable[float], *, progress: Progress = quiet
) -> Replay:
    """Run a node on these harvests. A store starts settled, and a battery of units half full."""
    if not isinstance(policy, Policy):
        raise InputError("replay is for the analog link; for packets, use `simulate --trace`")
    node = policy.node(node_name)
    process, hardware = build_process(policy, node), Hardware(policy, node)
    work = math.prod(node.shape[1:]) * len(process.spends)
    energy_j = _at_most(harvest_j, min(MAX_REPLAYED_SLOTS, _MOST_WORK // work))

    progress("replaying the table")
    actions = process.actions(np.array(node.alpha))
    fixed_run = FixedRun(
        hardware, process, energy_j, min(_SLOTS_IN_ALL, _MOST_PASSES * len(energy_j))
    )
    before = fixed_run.long_run(actions) if node.gauge else None
    start = before.end if before else hardware.half_full
    figures = fixed_run.score_from(actions, start)
    bound = foresight_bound(
        hardware, process, fixed_run.inputs.harvest_j[: len(energy_j)], start, progress
    )
    silent = SILENT_J[policy.model]
    return Replay(
        slots=len(energy_j),
        j_divergence=silent + figures.reward,
        foresight_bound=silent + bound,
        # The table's figure has some sampling error and the bound has none, so the table could
        # otherwise seem to beat it.
        foresight_share=min(figures.reward / bound, 1.0) if bound else 1.0,
        mute_share=figures.mute_share,
        average_power_w=figures.cost * policy.unit_power_w,
        off_share=figures.off_share,
        warnings=tuple(unsettled([node_name] if before and not before.settled else [])),
    )


def _at_most(harvest_j: Iterable[float], most: int) -> Floats:
    energy_j = np.fromiter(itertools.islice(harvest_j, most + 1), float)
    if len(energy_j) > most:
        raise InputError(
            f"the trace is too long for the foresight bound: the limit for this node is {most:,} "
            f"slots; pass --slots {most}, or use `simulate`, which takes any length"
        )
    if not len(energy_j) or not (np.isfinite(energy_j) & (energy_j >= 0)).all():
        raise InputError("a harvest trace needs at least one slot, and joules of 0 or more in each")
    return energy_j
