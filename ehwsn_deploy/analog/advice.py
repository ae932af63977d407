"""What users should know about their tables before they flash them."""

from collections.abc import Iterator, Sequence

import numpy as np

from ehwsn_deploy.analog.assembly import Tables
from ehwsn_deploy.analog.keys import AnalogNetwork, AnalogNodeKeys
from ehwsn_deploy.analog.model.harvest import drain_units
from ehwsn_deploy.analog.model.process import Process
from ehwsn_deploy.analog.rating import Rater
from ehwsn_deploy.analog.solver.published import MOST_ROUNDS, is_concave
from ehwsn_deploy.analog.solver.scoring import Rated, Scorer
from ehwsn_deploy.analog.specs import radio_settings
from ehwsn_deploy.model.quantise import watts
from ehwsn_deploy.network import shared_advice
from ehwsn_deploy.policy import Policy
from ehwsn_deploy.policy.analog_spec import NodeSpec

_NOTABLE_GAP = 0.005
_OVERCHARGED = 1.25
_HARDLY_EVER = 1e-3


NOT_CONVERGED = (
    "the search for the tables stopped at its limit of rounds. They keep every limit and their "
    "figures hold, but better ones may exist"
)


def unsettled(names: Sequence[str]) -> Iterator[str]:
    """A warning of the nodes whose stores found no charge to return to after each pass."""
    if names:
        yield (
            f"{shared_advice.names(names)}: the store does not settle as the harvest repeats, but "
            "drains and refills over many passes. The figures are those of a part of that cycle, "
            "and may miss long outages; simulate with more --slots, or raise the harvest"
        )


def short_of_the_bound(policy: Policy) -> Iterator[str]:
    """Why the tables of a network whose budget binds fall short of the bound, if they do."""
    if policy.gap > _NOTABLE_GAP and policy.average_power_w:
        yield (
            f"the tables are {policy.gap:.1%} short of the bound, because the budget buys "
            "only a few steps of spend a slot; a smaller energy unit (energy_unit_j) closes the "
            "gap, or more channel levels where a step is a whole report"
        )


def published_doubts(nodes: Sequence[NodeSpec], converged: bool) -> list[str]:
    """Where the paper's method stands on an assumption that does not hold."""
    doubts = []
    if not converged:
        doubts.append(
            f"the published method has not converged after {MOST_ROUNDS:,} rounds; "
            "these are the tables of the last round"
        )
    if outside := [node.name for node in nodes if not is_concave(node.detector)]:
        doubts.append(
            f"{shared_advice.names(outside)}: the detector is outside the set S of the paper's "
            "Theorem 1, so J is not concave and the published method may miss its maximum"
        )
    return doubts


def review(network: AnalogNetwork, policy: Policy, tables: Tables, rater: Rater) -> Iterator[str]:
    """Warnings about limits that are broken, and about nodes that cannot do their job."""
    if policy.over_budget:
        yield (
            f"the tables break the budget: they use {policy.average_power_w:.6g} W of "
            f"{policy.power_budget_w:.6g} W. The optimal method keeps to it"
        )
    yield from _outage_breaches(tables)
    known: dict[tuple[Process, int], list[str]] = {}
    findings = []
    for keys, spec, process, table in zip(network.nodes, *tables, strict=True):
        if (kind := (process, id(table))) not in known:
            known[kind] = [
                *_silence(policy, process, table, rater),
                *shared_advice.starving(
                    spec.harvest.mean_j, drain_units(policy, spec) * policy.energy_unit_j
                ),
                *shared_advice.impossible_radio(keys.radio.levels if keys.radio else None),
                *_rounded_radio(policy, keys, spec),
                *_ignored_inputs(process, table),
            ]
        findings += [(spec.name, finding) for finding in known[kind]]
    yield from shared_advice.grouped(findings)
    nodes = zip(tables.specs, tables.rated, strict=True)
    yield from shared_advice.outages((spec.name, table.off_share) for spec, table in nodes)
    nodes = zip(tables.specs, tables.rated, strict=True)
    yield from unsettled([spec.name for spec, table in nodes if not table.settled])


def _outage_breaches(tables: Tables) -> Iterator[str]:
    places, total = [], 0
    for node, process, table in zip(*tables, strict=True):
        over = process.spends[table.actions] > process.limit[:, None]
        if count := int(over.sum()):
            _, levels, batteries = over.nonzero()
            total += count
            places.append(
                f"{node.name} ({count} entries: levels {levels.min()} to {levels.max()}, "
                f"battery {batteries.min()} to {batteries.max()})"
            )
    if places:
        yield (
            f"{total} entries break the outage limit: {shared_advice.names(places)}. "
            "The optimal method keeps to it"
        )


def _silence(policy: Policy, process: Process, table: Rated, rater: Rater) -> Iterator[str]:
    if table.reward:
        return
    # The least that sends: the cheapest report, at the best channel level, from a full store.
    most = np.broadcast_to(rater.most(process), process.shape)
    least = np.zeros(process.shape, np.int64)
    least[:, -1] = most[:, -1].clip(max=1)
    least_w = rater.rate(process, least).cost * policy.unit_power_w
    if (
        policy.power_budget_w is not None
        and policy.average_power_w + least_w > policy.power_budget_w
    ):
        yield (
            "never sends, because only silence keeps within the budget: its cheapest reports take "
            f"{least_w:.3g} W. Raise power_budget_w, lower false_alarm, or use more channel levels"
        )
    else:
        yield "never sends; check the harvest, the size of the store and any limits that you set"


def _rounded_radio(policy: Policy, keys: AnalogNodeKeys, spec: NodeSpec) -> Iterator[str]:
    if not spec.radio:
        return
    unit_j, kept = policy.energy_unit_j, {level.output_w for level in spec.radio}
    settings = radio_settings(keys)
    dropped = [
        f"{setting.output_dbm:g}"
        for setting in settings
        if watts(setting.output_dbm) not in kept
        and setting.cost_j <= spec.battery_units * unit_j
        and not any(other.beats(setting) for other in settings)
    ]
    if dropped:
        yield (
            f"rounding to whole units drops the radio levels of {', '.join(dropped)} dBm, which "
            "then cost as much as a stronger one; a smaller energy_unit_j keeps them"
        )
    charged, cost_j = max(
        (level.units * unit_j / level.cost_j, level.cost_j) for level in spec.radio if level.cost_j
    )
    if charged > _OVERCHARGED:
        yield (
            f"rounding to whole units overcharges a radio level by {charged - 1:.0%}: it takes "
            f"{cost_j:.3g} J and counts as {charged * cost_j:.3g} J; use a smaller energy_unit_j"
        )


def _ignored_inputs(process: Process, table: Rated) -> Iterator[str]:
    """An input is ignored if it changes nothing at the battery levels where the node lives."""
    states, levels, _ = process.shape
    if not table.reward or states == levels == 1:
        return
    visits = Scorer(process).occupancy(table.actions)
    if (
        states > 1
        and (visits * np.ptp(table.actions, 0, keepdims=True).astype(bool)).sum() < _HARDLY_EVER
    ):
        yield "the table ignores the harvest state; set states = 1, and the node needs no meter"
    if (
        levels > 1
        and (visits * np.ptp(table.actions, 1, keepdims=True).astype(bool)).sum() < _HARDLY_EVER
    ):
        yield "the table ignores the channel level; set levels = 1, and the node needs no feedback"
