"""From the solver's drafts to tables and thresholds that have held in the simulation."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.packet.simulation.evidence import ZoneEvidence
from ehwsn_deploy.packet.simulation.network_run import Effort, GatewaySettings, NetworkRun
from ehwsn_deploy.packet.solver.kind import Draft, Kind
from ehwsn_deploy.packet.solver.planner import Form, Plan, Planner
from ehwsn_deploy.packet.solver.thresholds import placed
from ehwsn_deploy.packet.solver.tuning import Tuning
from ehwsn_deploy.policy import PacketTable
from ehwsn_deploy.policy.packet_table import SafetyNet
from ehwsn_deploy.progress import Progress

_OF_THE_BUDGET = 0.97
"""Of what would just have met the budget: the next try, so that few are needed."""
_MOST_ATTEMPTS, _SEARCHED_ATTEMPTS, _OF_THE_TRIES = 40, 4, 6
"""The first attempts each get a sixth of a search. By the last, no report is left."""
_OF_THE_FALSE_ALARMS = 0.9
"""What is left of them by a full run's room for its own error."""


class Settled(NamedTuple):
    """A network's tables, as they were played."""

    run: NetworkRun
    settings: GatewaySettings

    def detections(self) -> list[float]:
        """The P_D of each zone."""
        return self._by_zone(ZoneEvidence.detection)

    def likely_detections(self) -> list[float]:
        """What a full run would give. A short one's thresholds leave more room for its error."""
        site = self.run.site
        allowed = _OF_THE_FALSE_ALARMS * site.allowed_per_day

        def detection(evidence: ZoneEvidence, threshold: int) -> float:
            likely = evidence.false_alarms(allowed).threshold(allowed, threshold, run_errors=0)
            return evidence.detection(min(likely, threshold))

        return self._by_zone(detection)

    def _by_zone(self, figure: Callable[[ZoneEvidence, int], float]) -> list[float]:
        """Worked out once for alike zones."""
        found: dict[int, float] = {}
        for zones, evidence, threshold in self.run.heard_with(self.settings):
            found |= dict.fromkeys(zones, figure(evidence, threshold))
        return [found[zone] for zone in range(len(self.run.site.zones))]


class Solved(NamedTuple):
    """A network's plans as the searches left them, and what they were settled to."""

    planners: Sequence[Planner]
    plans: Sequence[Plan]
    settled: Settled
    ceilings: Sequence[float]
    """By zone, P_D with free energy. Empty if it was not simulated."""


def settle(
    planners: Sequence[Planner],
    plans: Sequence[Plan],
    form: Form,
    effort: Effort,
    progress: Progress,
) -> Settled:
    """Make the tables thriftier until they keep to the limits, and then count each threshold."""
    site, plans, silence = planners[0].site, list(plans), None
    for attempt in range(_MOST_ATTEMPTS):
        finished = {
            node.number: done
            for planner, plan in zip(planners, plans, strict=True)
            for kind, draft, own in zip(planner.kinds, plan.drafts, plan.weights, strict=True)
            for done in [_finished(kind, draft, own)]
            for node in kind.nodes
        }
        tables, weights = zip(*(finished[node.number] for node in site.nodes), strict=True)
        windows_s = {
            z: plan.window_s for each, plan in zip(planners, plans, strict=True) for z in each.zones
        }
        run = NetworkRun(
            site, tables, [windows_s[z] for z in sorted(windows_s)], effort, progress=progress
        )
        added = np.array([log.off_share for log in run.event_run.logs])
        if added.max() > min(own.off_share for each in planners for own in each.limits):
            silence = run.silent_off_shares() if silence is None else silence
            added -= silence
        excess = _excess_power(run)
        stricter = [
            _stricter(planner, plan, added, excess, attempt)
            for planner, plan in zip(planners, plans, strict=True)
        ]
        if all(new is old for new, old in zip(stricter, planners, strict=True)):
            break
        tries = effort.tries // _OF_THE_TRIES * (attempt < _SEARCHED_ATTEMPTS)
        plans = [
            plan if new is old else Tuning(new, form).respent([plan.parameters], tries)
            for new, old, plan in zip(stricter, planners, plans, strict=True)
        ]
        planners = stricter
    return Settled(run, placed(run, weights))


def _excess_power(run: NetworkRun) -> float:
    """The reports' power as a multiple of the budget."""
    conditions = run.site.conditions
    if conditions.power_budget_w is None:
        return 0
    spent_j = sum(log.totals["reports_j"] / log.totals["slots"] for log in run.event_run.logs)
    return float(spent_j / conditions.slot_s / (conditions.power_budget_w or 1e-300))


def _stricter(planner: Planner, plan: Plan, added: Floats, excess: float, attempt: int) -> Planner:
    """With tighter limits for each kind that broke one and can change, or else itself."""
    limits = list(planner.limits)
    for place, (kind, draft) in enumerate(zip(planner.kinds, plan.drafts, strict=True)):
        if kind.kept or not draft.sending.choices.any():
            continue
        if added[[node.number for node in kind.nodes]].max() > limits[place].off_share + 1e-12:
            limits[place] = limits[place]._replace(caution=2 * limits[place].caution or 1)
        if excess > 1:
            spend_j = draft.spend_j * _OF_THE_BUDGET ** (1 + attempt // 2) / excess
            limits[place] = limits[place]._replace(spend_j=max(spend_j, 1e-30))
    return planner if limits == planner.limits else replace(planner, limits=limits)


def _finished(kind: Kind, draft: Draft, weights: Ints) -> tuple[PacketTable, tuple[int, ...]]:
    """The checked table and its weights. Neighbouring grades and bands that act alike are one."""
    table, choices = draft.table, draft.sending.choices
    if kind.kept:
        return kind.kept, tuple(weights.tolist())
    weights = weights * choices.any(axis=(0, 2))
    differs = np.diff(choices, axis=1).any(axis=(0, 2)) | (np.diff(weights) != 0)
    differs[-1] |= not differs.any()  # Even a silent table has a grade.
    reserve = table.reserve
    if reserve:
        differs[reserve.from_grade - 1] = True
        from_grade = int(differs[: reserve.from_grade].sum())
        reserve = reserve.model_copy(update={"from_grade": from_grade}) if from_grade > 1 else None
    grades = np.flatnonzero(np.append(True, differs))
    net, parts = table.safety_net, np.diff(choices).any(axis=(0, 1))
    if net:
        parts |= np.diff(net.choices) != 0
    bands = np.flatnonzero(np.append(True, parts))
    if net:
        net = SafetyNet(**dict(net) | {"choices": tuple(net.choices[band] for band in bands)})
    finished = PacketTable(
        rssi_thresholds_dbm=table.rssi_thresholds_dbm,
        grade_thresholds=tuple(table.grade_thresholds[grade - 1] for grade in grades[1:]),
        charge_thresholds=tuple(table.charge_thresholds[band - 1] for band in bands[1:]),
        alpha=choices[:, grades][..., bands].tolist(),
        falling=table.falling,
        learning=table.learning,
        heartbeat=table.heartbeat,
        reserve=reserve,
        glitches=table.glitches,
        safety_net=net,
    )
    return finished, tuple(weights[grades].tolist())
