"""What the policies of both links share."""

import hashlib
import json
import math
from collections.abc import Sequence
from typing import Literal, Protocol, TypeVar

from ehwsn_deploy import limits
from ehwsn_deploy.errors import InputError, suggest
from ehwsn_deploy.model.record import HarvestRecord
from ehwsn_deploy.model.spec import Harvest, check_cells, check_distinct
from ehwsn_deploy.schema import Integer, NonNegative, Record

Method = Literal["optimal", "published"]
Rule = Literal["fixed", "everything", "graded", "yes_no", "trigger_and_vote"]
"""What an engineer might do without a solver."""
Table = tuple[tuple[tuple[Integer, ...], ...], ...]


class Solved(Record):
    """The figures of a solved network. J and power are long-run sums over the nodes."""

    method: Literal[Method, Rule]
    j_divergence: NonNegative
    upper_bound: NonNegative
    """In the solver's chain, no policy within the budget and the outage limit has a higher J."""
    silent_j_divergence: NonNegative
    """J when no node ever sends."""
    average_power_w: NonNegative
    chain_j_divergence: NonNegative | None = None
    """The tables' J in the chain, where `j_divergence` and the power are simulated."""
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] | None = None
    """How the measurement files were read, and other facts that call for no action."""

    @property
    def over_budget(self) -> bool:
        """Whether the tables use more power than the budget, as the published method's can."""
        budget_w: float | None = getattr(self, "power_budget_w", None)
        return budget_w is not None and self.average_power_w > budget_w * (1 + 1e-8)


class _Node(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def harvest(self) -> Harvest: ...
    @property
    def shape(self) -> tuple[int, int, int]: ...


_N = TypeVar("_N", bound=_Node)


def find_node(nodes: Sequence[_N], name: str) -> _N:
    for node in nodes:
        if node.name == name:
            return node
    raise InputError(f"the policy has no node {name!r}; {suggest(name, (n.name for n in nodes))}")


def check_nodes(nodes: Sequence[_Node], records: Sequence[HarvestRecord] | None) -> None:
    """Refuse names that clash, tables past the limit, and a harvest whose record is missing."""
    check_distinct(node.name for node in nodes)
    check_cells("the tables", sum(math.prod(n.shape) for n in nodes), limits.MAX_NETWORK_CELLS)
    for node in nodes:
        if node.harvest.record is not None and node.harvest.record >= len(records or ()):
            raise ValueError(f"node {node.name!r}: its harvest's record is missing")


def digest(*decisive: object) -> str:
    """A fingerprint: 64 bits of SHA-256."""
    return hashlib.sha256(json.dumps(decisive, separators=(",", ":")).encode()).hexdigest()[:16]
