"""A zone's tables at one setting of the knobs, and what the guide expects of them."""

import copy
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Ints
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.packet.simulation.site import Site, SiteNode
from ehwsn_deploy.packet.solver import guide
from ehwsn_deploy.packet.solver.budget import budget_shares
from ehwsn_deploy.packet.solver.grades import weights_of
from ehwsn_deploy.packet.solver.kind import Draft, Kind, Limits
from ehwsn_deploy.packet.solver.knobs import Knobs
from ehwsn_deploy.policy import PacketTable

Form = Literal["table", "graded", "vote"]
"""The last two are simple rules, with one radio level and one cut-off. A vote has no weights."""

_STAND_INS = 4
"""The knobs are relative to each kind, so a few kinds show the guide their best setting."""
_COUNTED_AT = 0.7, 0.95
"""Of the false alarms asked for: the range in which the counted threshold will come to lie."""
_WALKED_STEPS, _FEWEST_STEPS, _MOST_STEPS = 2**16, 366 * 24, 2**14
"""For all of a zone's kinds together, whose errors average out. The fewest are a year of hours,
and do along a log, where a try takes long as it is."""


class Plan(NamedTuple):
    """A zone's tables and weights at one setting of the knobs. The sequences go by kind."""

    knobs: Knobs
    drafts: Sequence[Draft]
    weights: Sequence[Ints]
    chances: Sequence[guide.Chances]


@dataclass
class Planner:
    """Drafts the tables of zones that have the same kinds of nodes."""

    site: Site
    zones: Sequence[int]
    kinds: Sequence[Kind]
    limits: list[Limits]
    """By kind."""

    @property
    def label(self) -> str:
        return f"zone {self.site.zones[self.zones[0]][0].spec.zone}"

    @property
    def has_log(self) -> bool:
        return any(kind.node.log_samples is not None for kind in self.kinds)

    @functools.cached_property
    def with_stand_ins(self) -> "Planner":
        """The zone as a few kinds, from poor to rich, each of which counts for those near it."""
        pairs = list(zip(self.kinds, self.limits, strict=True))
        chosen = [pair for pair in pairs if pair[0].kept]
        new = sorted((pair for pair in pairs if not pair[0].kept), key=lambda p: p[0].heard_share)
        if len(new) <= _STAND_INS:
            return self
        for places in np.array_split(np.arange(len(new)), _STAND_INS):
            middle, limits = new[places[len(places) // 2]]
            stand_in = copy.copy(middle)
            stand_in.count = sum(new[place][0].count for place in places)
            chosen.append((stand_in, limits))
        kinds, all_limits = zip(*chosen, strict=True)
        return replace(self, kinds=kinds, limits=list(all_limits))

    def plan(self, knobs: Knobs, form: Form) -> Plan:
        drafts = [
            kind.draft(knobs, limits, form != "table")
            for kind, limits in zip(self.kinds, self.limits, strict=True)
        ]
        return self.weighed(knobs._replace(bend=0) if form == "vote" else knobs, drafts)

    def weighed(self, knobs: Knobs, drafts: Sequence[Draft]) -> Plan:
        chances = guide.chances_of(self.kinds, drafts)
        heard = [
            draft.occupancy.mean(axis=0) @ own.event / draft.shares.event.clip(min=1e-300)
            for draft, own in zip(drafts, chances, strict=True)
        ]
        return Plan(knobs, drafts, weights_of([d.shares for d in drafts], heard, knobs), chances)

    def guided_detection(self, plan: Plan) -> float:
        """P_D if samples were independent."""
        conditions = self.site.conditions
        allowed = conditions.false_alarms_per_day / len(self.site.zones) * conditions.slot_s / DAY_S
        lowest, highest = (share * allowed for share in _COUNTED_AT)
        curve = guide.curve_of(self.kinds, plan.drafts, plan.chances, plan.weights, lowest)
        return curve.expected_detection(lowest, highest)


def planners_of(
    site: Site, kept: Mapping[str, PacketTable], most_steps: int = _MOST_STEPS
) -> list[Planner]:
    """One for each set of alike zones. `kept` has the tables that must stay, by their node."""
    alike: dict[object, list[int]] = {}
    for zone, nodes in enumerate(site.zones):
        alike.setdefault(tuple(sorted(_kind_key(node, kept) for node in nodes)), []).append(zone)
    planners = [_planner(site, zones, kept, most_steps) for zones in alike.values()]
    if (budget_w := site.conditions.power_budget_w) is not None:
        kinds = [kind for planner in planners for kind in planner.kinds]
        shares_j = iter(budget_shares(kinds, budget_w * site.conditions.slot_s))
        for planner in planners:
            planner.limits = [limits._replace(spend_j=next(shares_j)) for limits in planner.limits]
    return planners


def _planner(
    site: Site, zones: Sequence[int], kept: Mapping[str, PacketTable], most_steps: int
) -> Planner:
    alike: dict[object, list[SiteNode]] = {}
    for node in (node for zone in zones for node in site.zones[zone]):
        alike.setdefault(_kind_key(node, kept), []).append(node)
    has_log = any(node.log_samples is not None for node in site.zones[zones[0]])
    steps = min(max(0 if has_log else _WALKED_STEPS // len(alike), _FEWEST_STEPS), most_steps)
    kinds = [Kind(site, own, steps, kept.get(own[0].spec.name)) for own in alike.values()]
    return Planner(site, zones, kinds, [Limits(site.conditions.max_off_share)] * len(kinds))


def _kind_key(node: SiteNode, kept: Mapping[str, PacketTable]) -> tuple[str, str]:
    table = kept.get(node.spec.name)
    return node.kind, table.model_dump_json(include=set(PacketTable.model_fields)) if table else ""
