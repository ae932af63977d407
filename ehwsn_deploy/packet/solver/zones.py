"""The tables of alike zones, which are solved once."""

import copy
import functools
import math
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Literal, NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Ints
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.packet.simulation.site import Site, SiteNode
from ehwsn_deploy.packet.simulation.store_walk import GROUPS
from ehwsn_deploy.packet.solver import guide
from ehwsn_deploy.packet.solver.budget import budget_shares
from ehwsn_deploy.packet.solver.counting import LONG, SHORT, Count, counted_detection
from ehwsn_deploy.packet.solver.grades import weights_of
from ehwsn_deploy.packet.solver.kind import Draft, Kind, Limits
from ehwsn_deploy.packet.solver.knobs import (
    GRADING,
    LEARNERS,
    LEARNING,
    RADIO,
    SPENDING,
    WEIGHING,
    Knobs,
)
from ehwsn_deploy.packet.solver.search import best_of, search
from ehwsn_deploy.policy import PacketTable
from ehwsn_deploy.progress import Progress, quiet, within

Form = Literal["table", "graded", "vote"]
"""The last two are simple rules, with one radio level and one cut-off. A vote has no weights."""

_TURNED: dict[Form, tuple[str, ...]] = {
    "table": (*SPENDING, *GRADING, *RADIO, *WEIGHING),
    "graded": (*GRADING, "level", "reserve", *WEIGHING),
    "vote": ("first", "level", "reserve"),
}
_COUNTED_AT = 0.7, 0.95
"""Of the false alarms asked for: the range in which the counted threshold will come to lie."""
_WALKED_STEPS, _FEWEST_STEPS, _MOST_STEPS = 2**16, 2**13, 2**14
"""For all of a zone's kinds together, whose errors average out. The fewest are a year of hours."""
_RULES_FIRST = 0.7, -0.5, -2, -4, -6, -8
"""A rule that is too dear speaks only from a full store, and no small step shows the way out."""
_CUT_OFFS = np.linspace(-2, 2, 17).tolist()
_STAND_INS = 4
"""The knobs are relative to each kind, so a few kinds show the guide their best setting."""
_NEARBY = 0.6
"""Of a search's usual first steps, where it starts from the end of another."""
_FOR_A_MARGIN = 0.005
"""Of P_D: what is given up for a store that never falls, or for a node that follows drift."""
_WITHOUT_A_LOG = {"level_shift": 4.0, "spread_shift": 6.5, "floor": -1.5}
"""Steady noise is best learned slowly, so the search starts there."""


class Plan(NamedTuple):
    """A zone's tables and weights at one setting of the knobs. The sequences go by kind."""

    knobs: Knobs
    drafts: Sequence[Draft]
    weights: Sequence[Ints]
    chances: Sequence[guide.Chances]


class ZoneSolver:
    """Searches for the tables of zones that have the same kinds of nodes."""

    def __init__(self, site: Site, zones: Sequence[int], kept: Mapping[str, PacketTable]) -> None:
        """`kept` has the tables that must stay, by their node's name."""
        self.site, self.zones = site, zones
        alike: dict[object, list[SiteNode]] = {}
        for node in (node for zone in zones for node in site.zones[zone]):
            alike.setdefault(kind_key(node, kept), []).append(node)
        steps = min(max(_WALKED_STEPS // len(alike), _FEWEST_STEPS), _MOST_STEPS)
        steps = GROUPS if site.changes.free_energy else steps
        self.kinds = [Kind(site, own, steps, kept.get(own[0].spec.name)) for own in alike.values()]
        self.limits = [Limits(site.conditions.max_off_share)] * len(self.kinds)
        logs = {tuple(node.identity for node in site.zones[zone]): zone for zone in zones}
        self._played_zones = list(logs.values())
        self.label = f"zone {site.zones[zones[0]][0].spec.zone}"
        self._long_count = functools.cache(
            lambda knobs, form: self._counted_detection(self.plan(knobs, form), LONG)
        )
        self._has_log = any(kind.node.log_samples is not None for kind in self.kinds)

    def solve(
        self, form: Form, tries: int, progress: Progress = quiet, starts: Sequence[Knobs] = ()
    ) -> Plan:
        """The best plan that about so many tries find, from the best of any `starts`."""
        new = [kind for kind in self.kinds if not kind.kept]
        names = _TURNED[form] if new else WEIGHING
        if any(kind.node.spec.sensor.self_calibrating for kind in new):
            names = (*names, *LEARNING)
        start = Knobs() if self._has_log else Knobs(**_WITHOUT_A_LOG)
        if form != "table":
            starts = [start._replace(first=first) for first in _RULES_FIRST]
        if starts:
            start = self._best_guided(starts, form)
        if self._has_log:
            return self._solve_along_logs(start, form, names, tries, progress)
        return self.plan(self._guided(start, form, names, tries, progress), form)

    def refine(self, starts: Sequence[Knobs], names: Sequence[str], tries: int) -> Plan:
        """A table for other terms. Along a log, the guide's choice must hold in a count."""
        start = self._best_guided(starts, "table")
        found = self._guided(start, "table", names, tries, quiet)
        return self.plan(
            self._best_counted([found, start], "table") if self._has_log else found, "table"
        )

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
        conditions = self.site.conditions
        allowed = conditions.false_alarms_per_day / len(self.site.zones) * conditions.slot_s / DAY_S
        lowest, highest = (share * allowed for share in _COUNTED_AT)
        curve = guide.curve_of(self.kinds, plan.drafts, plan.chances, plan.weights, lowest)
        return curve.expected_detection(lowest, highest)

    def _solve_along_logs(
        self, start: Knobs, form: Form, names: Sequence[str], tries: int, progress: Progress
    ) -> Plan:
        """The guide knows energy and links. Only a count can tell how to read the samples."""

        def counted(knobs: Knobs) -> float:
            return self._counted_detection(self.plan(knobs, form), SHORT)

        progress("choosing how the nodes learn")
        if "floor" in names:
            start = best_of(counted, [start._replace(**learner) for learner in LEARNERS])

        # Each kind costs time, and among many no single table matters much.
        counts = round(tries / max(math.sqrt(len(self.kinds) / _STAND_INS), 1))
        tell = within(progress, "along the logs", 1, 2)
        if form == "table":
            turned = [name for name in names if name not in LEARNING]
            guided = self._guided(start, form, turned, tries // 3, within(progress, "energy", 0, 2))
            start = self._best_counted([start, guided], form)
            turned = [name for name in names if name not in (*SPENDING, *RADIO)]
            found = search(counted, start, turned, counts * 2 // 5, tell, _NEARBY)
        else:  # A rule's P_D is a saw in its cut-off, of whose teeth the guide knows nothing.
            start = best_of(counted, [start._replace(first=start.first + s) for s in _CUT_OFFS])
            found = search(counted, start, names, counts * 3 // 4, tell)
        return self.plan(self._best_counted([start, found.centre, found.best], form), form)

    def _guided(
        self, start: Knobs, form: Form, names: Sequence[str], tries: int, progress: Progress
    ) -> Knobs:
        few = self._with_stand_ins

        def merit(knobs: Knobs) -> float:
            plan = few.plan(knobs, form)
            margin = fmean(draft.lowest_share for draft in plan.drafts)
            if "level_shift" in names:
                margin -= (knobs.level_shift + knobs.spread_shift) / 2
            return few.guided_detection(plan) + _FOR_A_MARGIN * margin

        return search(merit, start, names, tries, progress).best

    @functools.cached_property
    def _with_stand_ins(self) -> "ZoneSolver":
        """The zone as a few kinds, from poor to rich, each of which counts for those near it."""
        pairs = list(zip(self.kinds, self.limits, strict=True))
        chosen = [pair for pair in pairs if pair[0].kept]
        new = sorted((pair for pair in pairs if not pair[0].kept), key=lambda p: p[0].heard_share)
        if len(new) <= _STAND_INS:
            return self
        for places in np.array_split(np.arange(len(new)), _STAND_INS):
            kind, limits = (
                copy.copy(new[places[len(places) // 2]][0]),
                new[places[len(places) // 2]][1],
            )
            kind.count = sum(new[place][0].count for place in places)
            chosen.append((kind, limits))
        few = copy.copy(self)
        few.kinds, few.limits = [kind for kind, _ in chosen], [limits for _, limits in chosen]
        return few

    def _best_guided(self, settings: Sequence[Knobs], form: Form) -> Knobs:
        few = self._with_stand_ins
        return best_of(lambda knobs: few.guided_detection(few.plan(knobs, form)), settings)

    def _best_counted(self, settings: Sequence[Knobs], form: Form) -> Knobs:
        return best_of(lambda knobs: self._long_count(knobs, form), list(dict.fromkeys(settings)))

    def _counted_detection(self, plan: Plan, count: Count) -> float:
        by_node = {
            node.number: (draft, weights)
            for kind, draft, weights in zip(self.kinds, plan.drafts, plan.weights, strict=True)
            for node in kind.nodes
        }
        return counted_detection(self.site, self._played_zones, by_node, count)


def kind_key(node: SiteNode, kept: Mapping[str, PacketTable]) -> tuple[str, str]:
    table = kept.get(node.spec.name)
    return node.kind, table.model_dump_json(include=set(PacketTable.model_fields)) if table else ""


def zone_solvers(site: Site, kept: Mapping[str, PacketTable]) -> list[ZoneSolver]:
    """One for each set of alike zones, with the network's budget shared among them."""
    alike: dict[object, list[int]] = {}
    for zone, nodes in enumerate(site.zones):
        alike.setdefault(tuple(sorted(kind_key(node, kept) for node in nodes)), []).append(zone)
    solvers = [ZoneSolver(site, zones, kept) for zones in alike.values()]
    if (budget_w := site.conditions.power_budget_w) is not None:
        shares_j = iter(
            budget_shares([k for s in solvers for k in s.kinds], budget_w * site.conditions.slot_s)
        )
        for solver in solvers:
            solver.limits = [limits._replace(spend_j=next(shares_j)) for limits in solver.limits]
    return solvers
