"""What a setting of the knobs is worth: by a count where the sensors have logs, or by the guide."""

import functools
from collections.abc import Hashable
from statistics import fmean

from ehwsn_deploy.model.arrays import Ints
from ehwsn_deploy.packet.simulation.evidence import shares_one_log
from ehwsn_deploy.packet.solver.counting import CONVOLVED, LONG, SHORT, Count
from ehwsn_deploy.packet.solver.cues import Length
from ehwsn_deploy.packet.solver.kind import Draft
from ehwsn_deploy.packet.solver.knobs import Knobs
from ehwsn_deploy.packet.solver.planner import Form, Plan, Planner

_FOR_A_MARGIN = 0.005
"""Of P_D: what is given up for a store that never falls, or for a node that follows drift."""
_RATES = 0.7, 1, 2, 4
"""Times the false alarms asked for, at which a count judges. The threshold will lie near the first
two. With those alone, a search would fit the log's few highest peaks."""
_NEAR_RATES = 0.85, 1
"""A convolution has no such peaks. A vote has too few knobs to fit them, and at a higher rate its
saw has other teeth."""


class Judge:
    """Remembers its verdicts, since a search meets the same knobs and tables again."""

    def __init__(self, planner: Planner, form: Form) -> None:
        self._planner, self._form = planner, form
        self._merit = functools.cache(self._merit_at)
        self._counts = functools.cache(self._counts_of)
        is_convolved = all(shares_one_log(planner.site, zone) for zone in planner.zones)
        self.counts_few_alarms = planner.has_log and not is_convolved
        self._short, self._long = (SHORT, LONG) if self.counts_few_alarms else (CONVOLVED,) * 2
        self._rates = _RATES if self.counts_few_alarms and form != "vote" else _NEAR_RATES
        self._counted: dict[Hashable, float] = {}

    def merit(self, knobs: Knobs) -> float:
        """P_D, and a little for margins."""
        return self._merit(knobs, self._long)

    def rough_merit(self, knobs: Knobs) -> float:
        """The same, from a shorter count where that saves time."""
        return self._merit(knobs, self._short)

    def _merit_at(self, knobs: Knobs, length: Length) -> float:
        planner = self._planner if self._planner.has_log else self._planner.with_stand_ins
        plan = planner.plan(knobs, self._form)
        margin = fmean(draft.lowest_share for draft in plan.drafts)
        if planner.has_log:
            return self._counted_detection(plan, length) + _FOR_A_MARGIN * margin
        if any(draft.table.learning for draft in plan.drafts):
            margin -= (knobs.level_shift + knobs.spread_shift) / 2
        return planner.guided_detection(plan) + _FOR_A_MARGIN * margin

    def _counted_detection(self, plan: Plan, length: Length) -> float:
        key = length, *map(_identity, plan.drafts, plan.weights)
        if key not in self._counted:
            counts = self._counts(length)
            self._counted[key] = fmean(count.detection(plan, self._rates) for count in counts)
        return self._counted[key]

    def _counts_of(self, length: Length) -> list[Count]:
        """Of zones whose logs are the same too, one is counted. Several share the length."""
        site, zones = self._planner.site, self._planner.zones
        by_logs = {tuple(node.identity for node in site.zones[zone]): zone for zone in zones}
        own = length._replace(
            node_slots=length.node_slots // len(by_logs), trials=-(-length.trials // len(by_logs))
        )
        return [Count(self._planner, zone, own) for zone in by_logs.values()]


def _identity(draft: Draft, weights: Ints) -> Hashable:
    table = draft.table
    return (
        (table.learning, table.grade_thresholds, table.charge_thresholds, table.reserve),
        (draft.sending.choices.tobytes(), table.heartbeat, weights.tobytes()),
    )
