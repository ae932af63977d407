"""The tables of alike zones, which are solved once."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Ints
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.packet.simulation.network_run import ZoneEvidence, flash
from ehwsn_deploy.packet.simulation.play import Schedule, play
from ehwsn_deploy.packet.simulation.site import Site, SiteNode
from ehwsn_deploy.packet.simulation.store_walk import GROUPS
from ehwsn_deploy.packet.solver import guide
from ehwsn_deploy.packet.solver.budget import budget_shares
from ehwsn_deploy.packet.solver.grades import weights_of
from ehwsn_deploy.packet.solver.kind import Draft, Kind, Limits
from ehwsn_deploy.packet.solver.knobs import GRADING, LEARNING, RADIO, SPENDING, WEIGHING, Knobs
from ehwsn_deploy.packet.solver.search import search
from ehwsn_deploy.policy import PacketTable
from ehwsn_deploy.progress import Progress, quiet

Form = Literal["table", "graded", "vote"]
"""The last two are simple rules, with one radio level and one cut-off. A vote has no weights."""

_COUNTED_AT = 0.7, 0.95
"""Of the false alarms asked for: the range in which the counted threshold will come to lie."""
_WALKED_STEPS, _FEWEST_STEPS, _MOST_STEPS = 2**16, 2**13, 2**14
"""For all of a zone's kinds together, whose errors average out. The fewest are a year of hours."""
_COUNTED_NODE_SLOTS, _COUNTED_TRIALS = 2**18, 1500
"""For each try on a log, which then takes about 20 ms."""
_FOR_A_MARGIN = 0.005
"""Of P_D: what is given up for a store that never falls, or for a node that follows drift."""
_WITHOUT_A_LOG = {"level_shift": 4.0, "spread_shift": 6.5, "floor": -1.5}
"""Steady noise is best learned slowly, so the search starts there."""


class Plan(NamedTuple):
    """By kind."""

    knobs: Knobs
    drafts: Sequence[Draft]
    weights: Sequence[Ints]
    detection: float
    """As the judge has it."""

    @property
    def is_held_back(self) -> bool:
        """Whether some node's store falls far enough for the limit on outages to matter."""
        return any(draft.lowest_share < 0.5 for draft in self.drafts)


class ZoneSolver:
    """For zones with the same kinds of nodes."""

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
        self.places = {
            node.number: place for place, kind in enumerate(self.kinds) for node in kind.nodes
        }
        """Of each node's kind, by its number."""
        self.allowed = site.conditions.false_alarms_per_day / len(site.zones)
        self.label = f"zone {site.zones[zones[0]][0].spec.zone}"
        self._has_log = any(kind.node.log_samples is not None for kind in self.kinds)

    def solve(
        self, form: Form, tries: int, start: Knobs | None = None, progress: Progress = quiet
    ) -> Plan:
        """With `start`, which is from a like search, the way of learning stays as it is."""
        new = [kind for kind in self.kinds if not kind.kept]
        names = (
            {
                "table": (*SPENDING, *GRADING, *RADIO, *WEIGHING),
                "graded": (*GRADING, "level", *WEIGHING),
                "vote": ("first", "level"),
            }[form]
            if new
            else WEIGHING
        )
        if self.site.changes.free_energy:
            names = tuple(name for name in names if name not in SPENDING)
        if start is None and any(kind.node.spec.sensor.self_calibrating for kind in new):
            names = (*names, *LEARNING)
        start = start or (Knobs() if self._has_log else Knobs(**_WITHOUT_A_LOG))
        # Each kind costs time, and among many no single table matters much.
        tries = round(tries / max(math.sqrt(len(new) / 4), 1))
        found = search(
            lambda knobs: self._merit(self.plan(knobs, form)), start, names, tries, progress
        )
        return self.plan(found.centre if self._has_log and form == "table" else found.best, form)

    def plan(self, knobs: Knobs, form: Form) -> Plan:
        drafts = [
            kind.draft(knobs, limits, form != "table")
            for kind, limits in zip(self.kinds, self.limits, strict=True)
        ]
        return self.judged(knobs._replace(bend=0) if form == "vote" else knobs, drafts)

    def judged(self, knobs: Knobs, drafts: Sequence[Draft]) -> Plan:
        chances = guide.chances_of(self.kinds, drafts)
        heard = [
            draft.occupancy.mean(axis=0) @ own.event / draft.shares.event.clip(min=1e-300)
            for draft, own in zip(drafts, chances, strict=True)
        ]
        weights = weights_of([draft.shares for draft in drafts], heard, knobs)
        if self._has_log:
            return Plan(knobs, drafts, weights, self._counted(drafts, weights))
        lowest, highest = (
            each * self.allowed * self.site.conditions.slot_s / DAY_S for each in _COUNTED_AT
        )
        curve = guide.curve_of(self.kinds, drafts, chances, weights, lowest)
        return Plan(knobs, drafts, weights, curve.expected_detection(lowest, highest))

    def by_node(self, zone: int, by_kind: Sequence[Ints]) -> list[Ints]:
        return [by_kind[self.places[node.number]] for node in self.site.zones[zone]]

    def _merit(self, plan: Plan) -> float:
        margins = [draft.lowest_share for draft in plan.drafts]
        if not self._has_log and (learning := plan.drafts[0].table.learning):
            margins = [
                each - (learning.level_shift + learning.spread_shift) / 2 for each in margins
            ]
        return plan.detection + _FOR_A_MARGIN * float(np.mean(margins))

    def _counted(self, drafts: Sequence[Draft], weights: Sequence[Ints]) -> float:
        """Along the logs, since only that shows drift, wild values and noise that nodes share."""
        site = self.site
        logs = {tuple(node.identity for node in site.zones[zone]): zone for zone in self.zones}
        nodes = [node for zone in logs.values() for node in site.zones[zone]]
        flashed = [
            flash(site, node, (draft := drafts[self.places[node.number]]).table, draft.shares)
            for node in nodes
        ]
        passes = _COUNTED_NODE_SLOTS / len(nodes) / site.timeline.rows
        # A few weeks of samples hold next to no false alarms, so large zones take longer.
        longest = max(node.log_samples or 0 for node in nodes) / site.timeline.rows
        passes = max(passes, min(longest, 2**14 / site.timeline.rows))
        schedule = Schedule(
            round(passes) if passes > 0.75 else passes, 4, False, _COUNTED_TRIALS, seed=1
        )
        played, detections = play(site, flashed, schedule), []
        for zone in logs.values():
            evidence = ZoneEvidence(
                site, [zone], self.by_node(zone, weights), lambda: played, played
            )
            rates, highest = evidence.false_alarms(self.allowed), int(evidence.peaks.max(initial=0))
            detections += [
                evidence.detection(rates.threshold(share * self.allowed, highest))
                for share in (0.75, 0.9, 1.1)
            ]
        return float(np.mean(detections))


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
