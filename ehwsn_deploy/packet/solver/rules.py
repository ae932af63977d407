"""The simple rules for packets: one radio level for every sample from one threshold up.

Under the *graded* rule the packet carries the sample's grade. Under *yes/no* all count alike.
"""

import math
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Actions, Floats, Ints
from ehwsn_deploy.packet.model.alarm import weights_for
from ehwsn_deploy.packet.model.grades import PacketProcess
from ehwsn_deploy.packet.simulation.trial import PacketBody
from ehwsn_deploy.packet.solver.zone import CLOSE, ROUGH, Demands, Kind, Plan, ZoneField
from ehwsn_deploy.policy import Rule
from ehwsn_deploy.policy.packet_spec import WEIGHTS_A_NAT

_FINALISTS = 2
_MOST_LEVELS = 10
_SHIFTS = (1 / 3, 2 / 3)
"""Of the way from one grade to the next, so that a rule's threshold is not held to the table's."""
_NO_MORE = 1.02


class _Setting(NamedTuple):
    field: ZoneField
    level: int
    lowest_grade: int


def best_rule(rough: ZoneField, rule: Rule, demands: Demands) -> Plan:
    """The radio level and the threshold, the same in the whole zone, with the highest P_D."""

    def planned(field: ZoneField, level: int, lowest_grade: int) -> Plan:
        tables = [_table(kind.body, level, lowest_grade) for kind in field.kinds]
        return field.plan(tables, demands.false_alarms, weights_for if rule == "graded" else _alike)

    def merit(plan: Plan) -> float:
        return plan.alarm.merit if plan.power_w <= demands.budget_w else -math.inf

    tried: dict[_Setting, float] = {}

    def finalists() -> list[_Setting]:
        return sorted(tried, key=tried.__getitem__, reverse=True)[:_FINALISTS]

    levels = max(len(kind.body.spec.radio) for kind in rough.kinds)
    for level in np.unique(np.linspace(1, levels, _MOST_LEVELS).round().astype(int)).tolist():
        power_w = 0.0
        for grade in range(max(len(kind.body.grade_thresholds) for kind in rough.kinds), 0, -1):
            plan = planned(rough, level, grade)
            tried[_Setting(rough, level, grade)] = merit(plan)
            if plan.power_w > demands.budget_w or plan.power_w < _NO_MORE * power_w:
                break  # A lower threshold cannot be paid for.
            power_w = plan.power_w
    promising = finalists()
    for shift in _SHIFTS:
        field = ZoneField([_shifted(kind, shift) for kind in rough.kinds], rough.daylight, ROUGH)
        for _, level, grade in promising:
            for setting in (
                _Setting(field, level, grade),
                _Setting(field, level, max(grade - 1, 1)),
            ):
                tried[setting] = merit(planned(*setting))

    close = [s._replace(field=ZoneField(s.field.kinds, rough.daylight, CLOSE)) for s in finalists()]
    best = max((planned(*setting) for setting in close), key=merit)
    if merit(best) < 0:
        return planned(best.field, 0, 1)
    return best.field.reweighed(best, demands.false_alarms) if rule == "graded" else best


def _table(body: PacketBody, level: int, lowest_grade: int) -> Actions:
    """A node that cannot pay for the level uses the best that it can."""
    process = body.process
    table = np.zeros((len(process.level_shares), len(process.quiet), len(body.spare_j)), np.int64)
    table[:, lowest_grade:] = np.minimum(body.affordable, level)
    return table


def _shifted(kind: Kind, shift: float) -> Kind:
    """The two highest thresholds stay, since they are placed for a lone node's alarm."""
    body, grades = kind.body, np.array(kind.body.grade_thresholds)
    grades[:-2] += (shift * np.diff(grades)[:-1]).astype(np.int64)
    shifted = PacketBody(body.conditions, body.spec, grades.tolist(), body.charge_thresholds)
    return kind._replace(body=shifted)


def _alike(process: PacketProcess, _arriving: Floats) -> Ints:
    return np.append(0, np.full(len(process.quiet) - 1, WEIGHTS_A_NAT))
