"""From the solver's drafts to tables and thresholds that have held in the simulation."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.packet.simulation.network_run import Effort, GatewaySettings, NetworkRun
from ehwsn_deploy.packet.solver.kind import SILENT, Draft, Kind, thriftier
from ehwsn_deploy.packet.solver.planner import Form, Plan, Planner
from ehwsn_deploy.policy import PacketTable
from ehwsn_deploy.progress import Progress

_OF_THE_LIMIT = 0.75
"""Of the limit on outages: what alike nodes may use in the mean, so that it holds another year."""
_OVERSPENT = 0.97
"""Of what would just have met the budget: the next try, so that few are needed."""
_FOR_WILD_VALUES = 0.01
"""Of P_D: what is given up so that no single packet of a node that learns can raise an alarm."""


class Settled(NamedTuple):
    """A network's tables, as they were played."""

    run: NetworkRun
    settings: GatewaySettings

    def detections(self) -> list[float]:
        """The P_D of each zone."""
        found = [0.0] * len(self.run.site.zones)
        for zones, evidence, threshold in self.run.heard_with(self.settings):
            for zone in zones:
                found[zone] = evidence.detection(threshold)
        return found


def settle(
    planners: Sequence[Planner],
    plans: Sequence[Plan],
    form: Form,
    effort: Effort,
    progress: Progress,
) -> Settled:
    """Make the tables thriftier until they keep to the limits, and then count each threshold."""
    site, plans, silence = planners[0].site, list(plans), None
    for attempt in range(SILENT):
        finished = {
            node.number: done
            for planner, plan in zip(planners, plans, strict=True)
            for kind, draft, own in zip(planner.kinds, plan.drafts, plan.weights, strict=True)
            for done in [_finished(kind, draft, own)]
            for node in kind.nodes
        }
        tables, weights = zip(*(finished[node.number] for node in site.nodes), strict=True)
        run = NetworkRun(site, tables, effort, progress=progress)
        added = np.array([log.off_share for log in run.event_run.logs])
        if added.max() > _OF_THE_LIMIT * site.conditions.max_off_share:
            silence = run.silent_off_shares() if silence is None else silence
            added -= silence
        excess = _excess_power(run)
        changed = [
            _within_limits(planner, plan, form, added, excess, 1 + attempt // 2)
            for planner, plan in zip(planners, plans, strict=True)
        ]
        if not any(changed):
            break
        plans = [new or old for new, old in zip(changed, plans, strict=True)]
    return Settled(run, _placed(run, weights))


def _excess_power(run: NetworkRun) -> float:
    """The reports' power as a multiple of the budget."""
    conditions = run.site.conditions
    if conditions.power_budget_w is None:
        return 0
    spent_j = sum(log.totals["reports_j"] / log.totals["slots"] for log in run.event_run.logs)
    return float(spent_j / conditions.slot_s / (conditions.power_budget_w or 1e-300))


def _within_limits(
    planner: Planner, plan: Plan, form: Form, added: Floats, excess: float, notches: int
) -> Plan | None:
    """A plan without the drafts that broke a limit, or None if none did that can change."""
    drafts, limit = list(plan.drafts), planner.site.conditions.max_off_share
    for place, (kind, draft) in enumerate(zip(planner.kinds, plan.drafts, strict=True)):
        own = added[[node.number for node in kind.nodes]]
        is_off = own.max() > limit or own.mean() > _OF_THE_LIMIT * limit + 1e-12
        if kind.kept or not draft.sending.choices.any() or not (is_off or excess > 1):
            continue
        if excess > 1:
            spend_j = draft.spend_j * _OVERSPENT**notches / excess
            planner.limits[place] = planner.limits[place]._replace(spend_j=max(spend_j, 1e-30))
        thrift = thriftier(draft.thrift, notches * is_off)
        drafts[place] = kind.draft(plan.knobs, planner.limits[place], form != "table", thrift)
    if all(new is old for new, old in zip(drafts, plan.drafts, strict=True)):
        return None
    return planner.weighed(plan.knobs, drafts)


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
    bands = np.flatnonzero(np.append(True, np.diff(choices).any(axis=(0, 1))))
    finished = PacketTable(
        rssi_thresholds_dbm=table.rssi_thresholds_dbm,
        grade_thresholds=tuple(table.grade_thresholds[grade - 1] for grade in grades[1:]),
        charge_thresholds=tuple(table.charge_thresholds[band - 1] for band in bands[1:]),
        alpha=choices[:, grades][..., bands].tolist(),
        falling=table.falling,
        learning=table.learning,
        heartbeat=table.heartbeat,
        reserve=reserve,
    )
    return finished, tuple(weights[grades].tolist())


def without_lone_alarms(
    run: NetworkRun, zones: Sequence[int], weights: list[tuple[int, ...]], threshold: int
) -> list[tuple[int, ...]]:
    """The weights of these alike zones, held below the threshold if that costs little."""
    learns = any(run.tables[node.number].learning for node in run.site.zones[zones[0]])
    if not (learns and max(map(max, weights)) >= threshold > 1):
        return weights
    capped = [tuple(min(weight, threshold - 1) for weight in each) for each in weights]
    before, after = (run.evidence(zones, each).detection(threshold) for each in (weights, capped))
    return capped if before - after <= _FOR_WILD_VALUES else weights


def _placed(run: NetworkRun, weights: Sequence[tuple[int, ...]]) -> GatewaySettings:
    """The lowest thresholds that keep to the false alarms."""
    site, weights = run.site, list(weights)
    thresholds, allowed = (
        [1] * len(site.zones),
        site.conditions.false_alarms_per_day / len(site.zones),
    )
    for zones in run.alike_zones():
        numbers = [node.number for node in site.zones[zones[0]]]
        own = [weights[number] for number in numbers]
        evidence = run.evidence(zones, own)
        threshold = math.ceil(evidence.threshold(allowed))
        own = without_lone_alarms(run, zones, own, threshold)
        for zone in zones:
            thresholds[zone] = threshold
            for node, each in zip(site.zones[zone], own, strict=True):
                weights[node.number] = each
    return GatewaySettings(weights, thresholds)
