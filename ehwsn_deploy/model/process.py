"""A node as a Markov decision process, in energy units and slots: all that the solver knows."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ehwsn_deploy.model import channel, divergence, harvest, outage
from ehwsn_deploy.model.arrays import Floats, Ints, normalised
from ehwsn_deploy.model.quantise import tidy, tidy_all
from ehwsn_deploy.model.spec import Q16, Conditions, NodeSpec


@dataclass(frozen=True, eq=False)
class Process:
    """In state (harvest state h, level l, battery k) a node picks an action a.

    It earns `rewards[l, a]`, is charged `costs[a]`, and with `spend_chance` its battery falls by
    `spends[a]`. Then the harvest state and the level move on, and the new state's income arrives.
    """

    spends: Ints
    """Rising from 0."""
    costs: Floats
    rewards: Floats
    """J above that of silence."""
    limit: Ints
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

    def rewards_of(self, actions: Ints) -> Floats:
        """The reward in each cell of a table."""
        return self.rewards[np.arange(self.shape[1])[:, None], actions]

    def actions(self, alpha: Ints) -> Ints:
        """The dearest action that each spend pays for."""
        return np.searchsorted(self.spends, alpha, side="right") - 1


def spend_chance(conditions: Conditions, node: NodeSpec) -> float:
    """The chance (q) that a slot spends energy."""
    prior, detector = conditions.prior_h1, node.detector
    if conditions.model == "published":
        return prior
    return (1 - prior) * detector.false_alarm + prior * detector.detection


def transmit_options(conditions: Conditions, node: NodeSpec) -> tuple[Ints, Floats]:
    """The spends that the radio can make, from 0 up, and the output power in watts of each."""
    if not node.radio:
        spends = np.arange(node.battery_units + 1)
        return spends, spends.astype(float) * conditions.unit_power_w
    return (
        np.array([0, *(level.units for level in node.radio)]),
        np.array([0, *(level.output_w for level in node.radio)]),
    )


def unit_snr(conditions: Conditions, node: NodeSpec) -> float:
    """The received SNR at the mean gain of one energy unit, all turned into output."""
    return tidy(conditions.unit_power_w * node.channel.mean_gain / node.noise_power_w)


def describe(conditions: Conditions, node: NodeSpec) -> Process:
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
    # An empty battery owes nothing in the chain. Unchecked, a table would exploit that.
    after_idling = np.arange(node.battery_units + 1) - math.ceil(node.idle_q16 / Q16)

    states = node.harvest.measured
    return Process(
        spends=spends,
        costs=spends.astype(float) * (1.0 if published else chance),
        rewards=_rewards(node, output * unit_snr(conditions, node), published),
        limit=np.minimum(limit, after_idling.clip(min=0)),
        spend_chance=chance,
        income=income,
        harvest_shares=normalised([state.share for state in states] if states else [1.0]),
        harvest_step=harvest_step,
        level_shares=channel.level_shares(node.channel),
        level_step=normalised(node.channel.transitions) if node.channel.transitions else None,
    )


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
