"""What the policy of an analog network holds, and the checks that make it safe to flash."""

import operator
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ehwsn_deploy import limits
from ehwsn_deploy.model.record import HarvestRecord
from ehwsn_deploy.model.spec import Q16
from ehwsn_deploy.policy.analog_spec import Conditions, NodeSpec
from ehwsn_deploy.policy.common import Solved, Table, check_nodes, digest, find_node
from ehwsn_deploy.schema import NonNegative


class NodePolicy(NodeSpec):
    """A node with its α map: `alpha[harvest_state][level][battery]` is the units to spend."""

    fingerprint: str
    j_divergence: NonNegative
    average_power_w: NonNegative
    harvest_thresholds_j: tuple[NonNegative, ...]
    alpha: Table

    @model_validator(mode="after")
    def _table_is_safe(self) -> Self:
        states, levels, length = self.shape
        if [[len(row) for row in rows] for rows in self.alpha] != [[length] * levels] * states:
            raise ValueError(f"alpha should have the shape {states} × {levels} × {length}")
        costs = {0, *(level.units for level in self.radio)}
        for state, rows in enumerate(self.alpha):
            for level, row in enumerate(rows):
                if min(row) < 0 or any(map(operator.gt, row, range(length))):
                    raise ValueError(f"alpha[{state}][{level}] spends what the battery lacks")
                if self.radio and not costs.issuperset(row):
                    raise ValueError(
                        f"alpha[{state}][{level}] has a spend that no radio level costs"
                    )
        return self


class Policy(Solved, Conditions):
    """A solved network on the analog link."""

    format: Literal[2] = 2
    nodes: Annotated[tuple[NodePolicy, ...], Field(min_length=1, max_length=limits.MAX_NODES)]
    records: tuple[HarvestRecord, ...] | None = None

    @property
    def gap(self) -> float:
        """How far the chain's J is below its bound, as a share of what sending can gain at all."""
        reached = self.j_divergence if self.chain_j_divergence is None else self.chain_j_divergence
        reach = self.upper_bound - self.silent_j_divergence
        return (self.upper_bound - reached) / reach if reach > 0 else 0.0

    def node(self, name: str) -> NodePolicy:
        """The node of that name."""
        return find_node(self.nodes, name)

    @model_validator(mode="after")
    def _intact(self) -> Self:
        check_nodes(self.nodes, self.records)
        for node in self.nodes:
            if node.harvest_thresholds_j != _harvest_thresholds_j(self, node):
                raise ValueError(f"node {node.name!r}: harvest_thresholds_j was changed")
            if node.fingerprint != _fingerprint(self, node, node.alpha):
                raise ValueError(f"node {node.name!r}: the fingerprint does not match the contents")
        return self


def node_policy(
    conditions: Conditions,
    spec: NodeSpec,
    alpha: Sequence[Sequence[Sequence[int]]],
    j_divergence: float,
    average_power_w: float,
) -> NodePolicy:
    """Join a node to its table, and derive the rest."""
    return NodePolicy.model_validate(
        {name: getattr(spec, name) for name in NodeSpec.model_fields}
        | {
            "fingerprint": _fingerprint(conditions, spec, alpha),
            "j_divergence": j_divergence,
            "average_power_w": average_power_w,
            "harvest_thresholds_j": _harvest_thresholds_j(conditions, spec),
            "alpha": alpha,
        }
    )


def _harvest_thresholds_j(conditions: Conditions, node: NodeSpec) -> tuple[float, ...]:
    return tuple(q16 * conditions.energy_unit_j / Q16 for q16 in node.harvest.thresholds_q16)


def _fingerprint(
    conditions: Conditions, node: NodeSpec, alpha: Sequence[Sequence[Sequence[int]]]
) -> str:
    """Over all that decides the node's actions. Part of format 1: frozen."""
    gauge = node.gauge
    bends = [(b.square, b.units, b.unit_square) for b in (gauge and gauge.bends) or ()]
    return digest(
        conditions.slot_s,
        conditions.energy_unit_j,
        node.detector.sample_threshold,
        node.channel.thresholds,
        node.harvest.thresholds_q16,
        node.idle_q16,
        [(level.units, level.code) for level in node.radio],
        gauge and (gauge.adc_bits, gauge.empty_square, gauge.unit_square, *bends),
        alpha,
    )
