"""From each zone's plan to a policy."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Actions, Floats
from ehwsn_deploy.model.quantise import FIGURE_DIGITS, tidy
from ehwsn_deploy.model.record import HarvestRecord
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.packet.radio import loudest_dbm
from ehwsn_deploy.packet.simulation.trial import PacketBody
from ehwsn_deploy.packet.solver.zone import Plan
from ehwsn_deploy.policy import Method, PacketPolicy, PacketTable, Rule, Zone, packet_node_policy
from ehwsn_deploy.policy.packet_spec import NO_RSSI, PacketConditions, PacketNodeSpec

_EXPECTED_PACKETS = 14
"""A node that should have been heard so often is unheard by chance once in a million times."""
_DIMMER_WEEKS = 1.5


@dataclass(frozen=True)
class Site:
    """A network's nodes, with one body for all that are alike."""

    conditions: PacketConditions
    specs: Sequence[PacketNodeSpec]
    bodies: Sequence[PacketBody]
    records: tuple[HarvestRecord, ...] | None

    @cached_property
    def counts(self) -> Counter[PacketBody]:
        return Counter(self.bodies)


class PlannedKind(NamedTuple):
    """What is kept of a kind's time in the field."""

    table: PacketTable
    figures: dict[str, Any]
    """The fields of its nodes' policy that are neither its spec nor its table."""
    off_share: float
    in_event: Floats
    """By action, the chance that a slot of an event takes it."""


class PlannedZone(NamedTuple):
    zone: Zone
    kinds: dict[object, PlannedKind]
    """By the `kind` of their spec."""

    @staticmethod
    def of(name: str, plan: Plan, detection: float) -> "PlannedZone":
        field = plan.field
        kinds: dict[object, PlannedKind] = {}
        parts = field.trials, plan.tables, plan.weights, plan.lives, plan.powers_w
        for trial, actions, weights, life, power_w in zip(*parts, strict=True):
            body = trial.body
            heard = (
                life.usual @ body.process.quiet * trial.stretches.stretch_s / body.conditions.slot_s
            )
            figures = {
                "j_divergence": tidy(trial.divergence(life), FIGURE_DIGITS),
                "average_power_w": tidy(power_w, FIGURE_DIGITS),
                "weights": weights.tolist(),
                "silent_after_s": _silent_after_s(heard, trial.stretches.stretch_s),
                "low_charge_v": round(float(body.store.volts(body.low_j)), 3),
            }
            in_event = trial.action_shares(actions, life, body.process.event)
            kinds[body.spec.kind] = PlannedKind(
                _table(body, actions), figures, life.off_share, in_event
            )
        zone = Zone(
            name=name,
            threshold=plan.alarm.threshold,
            detection_probability=tidy(detection, 4),
            false_alarms_per_day=tidy(plan.alarm.false_alarms * DAY_S / field.conditions.slot_s, 4),
        )
        return PlannedZone(zone, kinds)


def assemble(
    site: Site,
    method: Method | Rule,
    zones: Sequence[PlannedZone],
    bound: float,
    in_chain: float | None,
) -> PacketPolicy:
    kinds = {key: kind for zone in zones for key, kind in zone.kinds.items()}
    nodes = tuple(
        packet_node_policy(site.conditions, spec, kinds[spec.kind].table, kinds[spec.kind].figures)
        for spec in site.specs
    )
    return PacketPolicy(
        **site.conditions.model_dump(include=set(PacketConditions.model_fields)),
        method=method,
        j_divergence=tidy(sum(node.j_divergence for node in nodes), FIGURE_DIGITS),
        upper_bound=tidy(bound, 5),
        silent_j_divergence=0.0,
        average_power_w=tidy(sum(node.average_power_w for node in nodes), FIGURE_DIGITS),
        chain_j_divergence=None if in_chain is None else tidy(in_chain, 5),
        zones=tuple(planned.zone for planned in zones),
        nodes=nodes,
        records=site.records,
    )


def _table(body: PacketBody, actions: Actions) -> PacketTable:
    """With neighbouring bands that act alike made one."""
    changes = np.flatnonzero(np.diff(actions).any(axis=(0, 1)))
    output_dbm = loudest_dbm(body.spec.radio)
    rssi_dbm = [round(output_dbm + 10 * math.log10(g) + 0.5) for g in body.spec.channel.thresholds]
    return PacketTable(
        rssi_thresholds_dbm=(NO_RSSI + 1, *rssi_dbm) if rssi_dbm else (),
        grade_thresholds=tuple(body.grade_thresholds),
        charge_thresholds=tuple(body.charge_thresholds[band] for band in changes.tolist()),
        alpha=actions[..., np.append(0, changes + 1)].tolist(),
    )


def _silent_after_s(heard: Floats, stretch_s: float) -> float | None:
    """The longest wait for enough packets to be due, given how many each stretch brings."""
    if heard.sum() < 1e-9:
        return None
    passes, rest = divmod(_EXPECTED_PACKETS, float(heard.sum()))
    due = np.append(0, np.cumsum(np.tile(heard + 1e-15, 2)))
    starts = np.arange(len(heard))
    longest = (np.interp(due[starts] + rest, due, np.arange(len(due))) - starts).max()
    return tidy(_DIMMER_WEEKS * (passes * len(heard) + longest) * stretch_s, 3)
