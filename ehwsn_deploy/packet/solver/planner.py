"""A zone's tables at one setting of the parameters."""

import copy
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from ehwsn_deploy.limits import MAX_WINDOW_SLOTS
from ehwsn_deploy.model.arrays import Ints
from ehwsn_deploy.packet.simulation.site import Site, SiteNode
from ehwsn_deploy.packet.solver.arrivals import Arrivals, arrivals_of
from ehwsn_deploy.packet.solver.budget import budget_shares
from ehwsn_deploy.packet.solver.grades import grown, weights_of
from ehwsn_deploy.packet.solver.kind import Draft, Kind, Limits
from ehwsn_deploy.packet.solver.parameters import Parameters
from ehwsn_deploy.packet.solver.safety_net import is_jumpy
from ehwsn_deploy.policy import PacketTable

Form = Literal["table", "graded", "vote"]
"""The last two are simple rules, with one radio level and one cut-off. A vote has no weights."""

_STAND_INS = 4
"""The parameters are relative to each kind, so a few kinds show their best setting."""
_WALKED_STEPS, _FEWEST_STEPS, _MOST_STEPS = 2**16, 366 * 24, 2**14
"""For all of a zone's kinds together, whose errors average out. The fewest are a year of hours,
and do along a log, where a try takes long as it is."""


class Plan(NamedTuple):
    """A zone's tables and weights at one setting of the parameters. The sequences go by kind."""

    parameters: Parameters
    drafts: Sequence[Draft]
    weights: Sequence[Ints]
    arrivals: Sequence[Arrivals]
    window_s: float


@dataclass
class Planner:
    """Drafts the tables of zones that have the same kinds of nodes."""

    site: Site
    zones: Sequence[int]
    kinds: Sequence[Kind]
    limits: list[Limits]
    """By kind."""
    kept_window_s: float | None = None
    """The window of a zone with flashed nodes, whose weights were made for it."""

    @property
    def label(self) -> str:
        return f"zone {self.site.zones[self.zones[0]][0].spec.zone}"

    @property
    def has_log(self) -> bool:
        return self.site.logs[self.zones[0]] is not None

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

    def plan(self, parameters: Parameters, form: Form) -> Plan:
        drafts = [
            kind.draft(parameters, limits, form != "table")
            for kind, limits in zip(self.kinds, self.limits, strict=True)
        ]
        arrivals = arrivals_of(self.kinds, drafts)
        heard = [
            draft.occupancy.mean(axis=0) @ own.event / draft.shares.event.clip(min=1e-300)
            for draft, own in zip(drafts, arrivals, strict=True)
        ]
        weighing = parameters._replace(bend=0) if form == "vote" else parameters
        weights = weights_of([draft.shares for draft in drafts], heard, weighing)
        if self.has_log and form != "vote":
            weights = [
                grown(own, draft.table.grade_thresholds, parameters.growth)
                if draft.table.learning
                else own
                for own, draft in zip(weights, drafts, strict=True)
            ]
        return Plan(parameters, drafts, weights, arrivals, self._window_s(parameters))

    def _window_s(self, parameters: Parameters) -> float:
        conditions = self.site.conditions
        longest_s = min(conditions.window_s, MAX_WINDOW_SLOTS * conditions.slot_s)
        if self.kept_window_s or not parameters.window:
            return self.kept_window_s or longest_s
        slots = max(round(2**parameters.window * longest_s / conditions.slot_s), 1)
        return min(slots * conditions.slot_s, longest_s)


class Kept(NamedTuple):
    """What must stay as it is, because nodes are flashed."""

    tables: Mapping[str, PacketTable] = {}
    """By the nodes' names."""
    windows_s: Mapping[str, float] = {}
    """By the zones' names."""


NOTHING_KEPT = Kept()


def planners_of(
    site: Site, kept: Kept = NOTHING_KEPT, most_steps: int = _MOST_STEPS
) -> list[Planner]:
    """One for each set of alike zones."""
    alike: dict[tuple[object, float | None], list[int]] = {}
    for zone, nodes in enumerate(site.zones):
        kinds_of_zone = tuple(sorted(_kind_key(site, node, kept.tables) for node in nodes))
        alike.setdefault((kinds_of_zone, kept.windows_s.get(nodes[0].spec.zone)), []).append(zone)
    planners = [
        replace(_planner(site, zones, kept.tables, most_steps), kept_window_s=window_s)
        for (_, window_s), zones in alike.items()
    ]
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
        alike.setdefault(_kind_key(site, node, kept), []).append(node)
    has_log = site.logs[zones[0]] is not None
    steps = min(max(0 if has_log else _WALKED_STEPS // len(alike), _FEWEST_STEPS), most_steps)
    kinds = [Kind(site, own, steps, kept.get(own[0].spec.name)) for own in alike.values()]
    return Planner(site, zones, kinds, [Limits(site.conditions.max_off_share)] * len(kinds))


def _kind_key(site: Site, node: SiteNode, kept: Mapping[str, PacketTable]) -> tuple[str, bool, str]:
    """A node whose log is too jumpy for the safety net must not take that from the others."""
    table = kept.get(node.spec.name)
    flashed = table.model_dump_json(include=set(PacketTable.model_fields)) if table else ""
    return node.kind, is_jumpy(site, node), flashed
