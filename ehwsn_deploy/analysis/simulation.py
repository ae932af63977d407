"""Run a network and its fusion centre."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ehwsn_deploy.analysis.fusion import FALSE_ALARM, FusionCentre, Threshold, check_false_alarm
from ehwsn_deploy.analysis.node import RunningNode
from ehwsn_deploy.analysis.scoring import Point, Scoreboard
from ehwsn_deploy.analysis.world import World
from ehwsn_deploy.errors import InputError
from ehwsn_deploy.files import StrPath
from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.divergence import mixture_j
from ehwsn_deploy.policy import NodePolicy, Policy
from ehwsn_deploy.progress import Progress, quiet
from ehwsn_deploy.slots import Slots

MAX_SLOTS = 10**12
_FEWEST_SLOTS, _USUAL_SLOTS, _MOST_SLOTS = 2_000, 500_000, 4_000_000
_MOST_NODE_SLOTS = 10_000_000
_WIDE_INTERVAL = 0.016


@dataclass(frozen=True)
class NodeOutcome:
    """One node's means over a run."""

    name: str
    j_divergence: float
    average_power_w: float
    mute_share: float
    """Of slots in which the table sends at no channel level."""
    harvest_lost_share: float
    """Of the harvest, which found the battery full."""


@dataclass(frozen=True)
class Simulation:
    """A run's results. Under either model, J is that of the real signals and power is the mean."""

    slots: int
    detection_probability: float
    detection_interval: tuple[float, float]
    """With 95% confidence."""
    false_alarm_probability: float
    """As reached on other slots than those that set the threshold."""
    false_alarm_target: float
    threshold: Threshold
    roc: tuple[Point, ...]
    j_divergence: float
    average_power_w: float
    nodes: tuple[NodeOutcome, ...]
    warnings: tuple[str, ...]


def simulate(
    policy: Policy,
    *,
    slots: int | None = None,
    seed: int = 0,
    false_alarm: float = FALSE_ALARM,
    traces: Mapping[str, StrPath] | None = None,
    progress: Progress = quiet,
) -> Simulation:
    """Simulate every node slot by slot. `traces` names a slot trace for any of the nodes.

    Without `slots`, traces are run to their end, and a drawn run is kept to seconds.
    """
    check_false_alarm(false_alarm)
    if slots is not None and not 1 <= slots <= MAX_SLOTS:
        raise InputError(f"cannot simulate {slots:,} slots; ask for 1 to {MAX_SLOTS:,}")
    if traces or slots:
        return _run(policy, slots, seed, false_alarm, traces or {}, progress)

    affordable = max(min(_MOST_NODE_SLOTS // len(policy.nodes), _MOST_SLOTS), _FEWEST_SLOTS)
    result = _run(policy, min(_USUAL_SLOTS, affordable), seed, false_alarm, {}, progress)
    low, high = result.detection_interval
    if high - low > _WIDE_INTERVAL and affordable >= 2 * result.slots:  # As with days and nights.
        return _run(policy, affordable, seed, false_alarm, {}, progress)
    return result


def _run(
    policy: Policy,
    slots: int | None,
    seed: int,
    false_alarm: float,
    traces: Mapping[str, StrPath],
    progress: Progress,
) -> Simulation:
    surroundings, noise, coin = np.random.default_rng(seed).spawn(3)
    world = World(policy, slots, traces, surroundings)
    links = [_Link(policy, node, noise) for node in policy.nodes]
    for block in world.warm_up():
        for link, own in zip(links, block, strict=True):
            link.running.advance(own)

    board, done = Scoreboard(world.slots, coin), 0
    for block in world.blocks():
        log_ratios: Floats = np.zeros(1)
        for link, own in zip(links, block, strict=True):
            progress(f"simulating slot {done:,} of {world.slots:,}, node {link.node.name}")
            log_ratios = log_ratios + link.hear(own)
        board.add(own.event, log_ratios)
        done += len(own)

    scores, nodes = board.scores(false_alarm), tuple(link.outcome(done) for link in links)
    return Simulation(
        slots=done,
        detection_probability=scores.reached.detection_probability,
        detection_interval=scores.interval(),
        false_alarm_probability=scores.reached.false_alarm_probability,
        false_alarm_target=false_alarm,
        threshold=scores.threshold,
        roc=scores.roc(),
        j_divergence=sum(node.j_divergence for node in nodes),
        average_power_w=sum(node.average_power_w for node in nodes),
        nodes=nodes,
        warnings=(*world.notes, *scores.doubts()),
    )


def model_note(policy: Policy) -> str | None:
    """Why a run's J and power are not the solver's, where they are not meant to be."""
    if policy.model == "physical":
        return None
    return (
        "Under the published model the solver's J and power are not the simulated ones. Its J is "
        "the paper's approximation, 2 for a silent node, and its power counts every slot as sent. "
        "The simulation gives the J of the real signals in nats and the power really spent, and "
        "keeps only that model's rounding up of each harvest."
    )


class _Link:
    """A node, the channel to the fusion centre, and the node's sums so far."""

    def __init__(self, policy: Policy, node: NodePolicy, rng: np.random.Generator) -> None:
        self.node, self.running = node, RunningNode(policy, node)
        # Nodes' log ratios add, so they are taken in turn and memory does not grow with them.
        self._centre, self._rng = FusionCentre([node]), rng
        self._unit_power_w = policy.unit_power_w
        self._j = self._spent = self._mute = self._harvested = self._lost = 0.0

    def hear(self, slots: Slots) -> Floats:
        """Run the node through the slots, and give its log ratio in each."""
        node, did = self.node, self.running.advance(slots)
        arriving_w = slots.channel_gain * did.output_w
        noise = self._rng.normal(0, math.sqrt(node.noise_power_w), len(slots))
        signal = np.sqrt(arriving_w)
        received = signal * (did.spent_units > 0) + noise

        self._j += float(mixture_j(node.detector, arriving_w / node.noise_power_w).sum())
        self._spent += int(did.spent_units.sum())
        self._mute += did.mute_slots
        self._harvested += did.harvested_units
        self._lost += did.lost_units
        return self._centre.log_ratio(received[:, None], 1.0, signal[:, None])

    def outcome(self, slots: int) -> NodeOutcome:
        return NodeOutcome(
            name=self.node.name,
            j_divergence=self._j / slots,
            average_power_w=self._spent / slots * self._unit_power_w,
            mute_share=self._mute / slots,
            harvest_lost_share=min(self._lost / self._harvested, 1.0) if self._harvested else 0.0,
        )
