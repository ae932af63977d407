"""A node of the analog link as a Markov decision process: all that the solver knows of it.

In a slot, a node in harvest state h, at channel level l and with k units picks an action a. It
earns r(l, a). With the chance q that it detects, it spends s(a). Then the slot's income β comes:

    k' = clip(k − s(a) + β, 0, K)

Tables have the shape (harvest states, channel levels, K + 1). Energy is in units and time in
slots. The source is Ardeshiri, Yazdani and Vosoughi (2019), arXiv 1908.05755.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ehwsn_deploy.analog.model import divergence, harvest, outage
from ehwsn_deploy.model import channel
from ehwsn_deploy.model.alike import once_a_kind
from ehwsn_deploy.model.arrays import Actions, Floats, Spends, normalised
from ehwsn_deploy.model.quantise import tidy, tidy_all
from ehwsn_deploy.policy.analog_spec import Conditions, NodeSpec
from ehwsn_deploy.progress import Progress, quiet, step


@dataclass(frozen=True, eq=False)
class Process:
    """The actions, what each earns and costs, and how the surroundings move."""

    spends: Spends
    """The units that each action spends, rising from 0."""
    costs: Floats
    """The units a slot that each action takes from the budget."""
    rewards: Floats
    """The J above that of silence, by channel level and action."""
    limit: Spends
    """The highest spend allowed, by harvest state and battery."""
    spend_chance: float
    income: harvest.Income
    harvest_shares: Floats
    harvest_step: Floats
    level_shares: Floats
    level_step: Floats | None
    """None where levels are independent from slot to slot."""

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        return len(self.harvest_shares), len(self.level_shares), self.limit.shape[1]

    @property
    def start_battery(self) -> int:
        """Half full, as in the closed loop of the reference."""
        return (self.shape[2] - 1) // 2

    def rewards_of(self, actions: Actions) -> Floats:
        """The reward in each entry of a table."""
        return self.rewards[np.arange(self.shape[1])[:, None], actions]

    def actions(self, spends: Spends) -> Actions:
        """The dearest action that each spend pays for."""
        return np.searchsorted(self.spends, spends, side="right") - 1


def spend_chance(conditions: Conditions, node: NodeSpec) -> float:
    """The chance (q) that a slot spends energy."""
    prior, detector = conditions.prior_h1, node.detector
    if conditions.model == "published":
        return prior
    return (1 - prior) * detector.false_alarm + prior * detector.detection


def transmit_options(conditions: Conditions, node: NodeSpec) -> tuple[Spends, Floats]:
    """The spends that the radio can make, from 0 up, and the output power in watts of each."""
    if not node.radio:
        spends = np.arange(node.battery_units + 1)
        return spends, spends.astype(float) * conditions.unit_power_w
    return (
        np.array([0, *(level.units for level in node.radio)]),
        np.array([0, *(level.output_w for level in node.radio)]),
    )


def report_costs_j(conditions: Conditions, node: NodeSpec) -> Floats:
    """What each action really takes from the store."""
    unit_j = conditions.energy_unit_j
    if not node.radio:
        return np.arange(node.battery_units + 1.0) * unit_j
    return np.array([0.0, *(level.cost_j or level.units * unit_j for level in node.radio)])


def unit_snr(conditions: Conditions, node: NodeSpec) -> float:
    """The received SNR at the mean gain of one energy unit, all turned into output."""
    return tidy(conditions.unit_power_w * node.channel.mean_gain / node.noise_power_w)


def build_process(conditions: Conditions, node: NodeSpec) -> Process:
    """The node under the model that `conditions` names."""
    published = conditions.model == "published"
    chance = spend_chance(conditions, node)
    income = harvest.income(conditions, node)
    harvest_step = normalised(node.harvest.transitions or ((1.0,),))
    spends, output_w = transmit_options(conditions, node)
    output = np.array(tidy_all(output_w / conditions.unit_power_w) if node.radio else spends, float)

    if published:
        mean = harvest.mean_units(conditions, node)
        most = outage.published_limit(node.outage, chance, mean, node.battery_units)
        limit = np.tile(most.astype(np.int64), (len(harvest_step), 1))
    else:
        limit = outage.physical_limit(node.outage, chance, income, harvest_step, node.battery_units)

    states = node.harvest.measured
    return Process(
        spends=spends,
        costs=spends.astype(float) * (1.0 if published else chance),
        rewards=_rewards(node, output * unit_snr(conditions, node), published),
        limit=limit,
        spend_chance=chance,
        income=income,
        harvest_shares=normalised([state.share for state in states] if states else [1.0]),
        harvest_step=harvest_step,
        level_shares=channel.level_shares(node.channel),
        level_step=normalised(node.channel.transitions) if node.channel.transitions else None,
    )


def build_processes(
    conditions: Conditions, specs: Sequence[NodeSpec], progress: Progress = quiet
) -> list[Process]:
    """Nodes that differ only in name share one Process, which the solver then solves once."""

    def process_at(place: int) -> Process:
        progress(step(f"modelling node {specs[place].name}", place, len(specs)))
        return build_process(conditions, specs[place])

    return once_a_kind(specs, process_at, NodeSpec)


def _rewards(node: NodeSpec, mean_snr: Floats, published: bool) -> Floats:
    if published:
        lower_thresholds = np.append(0, channel.relative_thresholds(node.channel))
        return divergence.moment_matched_j(node.detector, np.outer(lower_thresholds, mean_snr))
    return np.array(
        [
            weights @ divergence.mixture_j(node.detector, np.outer(gains, mean_snr))
            for gains, weights in channel.level_gains(node.channel)
        ]
    )
