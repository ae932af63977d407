"""Which knobs of a zone are turned, from where, and in what order.

A table is first found for free energy, which no store or panel can change. Nodes that can afford
that table get it, so more hardware then changes nothing. For the others it shows how to learn and
weigh, and a second search finds how to spend.
"""

import math
from collections.abc import Callable, Sequence

from ehwsn_deploy.packet.solver.judging import Judge
from ehwsn_deploy.packet.solver.knobs import (
    GRADING,
    LEARNERS,
    RADIO,
    SPENDING,
    WEIGHING,
    Knobs,
)
from ehwsn_deploy.packet.solver.planner import Form, Plan, Planner
from ehwsn_deploy.packet.solver.search import Space, best_of, climb, explore
from ehwsn_deploy.progress import Progress, quiet, within

_FREE_STARTS = [
    Knobs(low=low, high=-8, full=0, reserve=0, first=first, own_scale=False)
    for low in (2, 0, -1, -2, -3)
    for first in (0, -1.5)
] + [Knobs(low=3, high=-8, full=0, reserve=0, first=1, brevity=1, own_scale=False)]
"""In crowded air the best spend is not the highest. The last is for rationed airtime."""
_STEADY_LEARNER = 4, 6, -1.5
"""Steady noise is best learned slowly, so a search without a log starts there."""
_FREE_TRIES = 0.4
"""Of the tries. With free energy, half of the knobs do nothing."""
_COUNTED_TRIES = 0.6
"""Of the tries, along a log, where each takes twice as long."""
_CLIMBED = 0.5
"""Of a search's tries. Exploring alone, or climbing alone, ends 0.002 lower in the mean."""
RESERVES = 0.5, 0.25, 0.0
"""For nodes that can afford the table of free energy. The largest best bears a darker year."""
_BY_DAY = Knobs(low=-1.1, high=0.5, full=1.2, trickle=-1, reserve=0.05, first=0.9, brevity=0.15)
"""A start for a store that fills most days, and so spends little when low and much when full."""
_LOWER_FLOORS = 0.75, 1.5, 2.25
"""The best floor with free energy is often too high for a node that is short of it."""
_THRIFTIER = range(7)
"""Starts that spend less than a node can. The first few suit one that is not short of energy, and
the last one whose outages leave it under a hundredth of that."""
_NEAR_STARTS = [(less, brevity) for less in (0, 1, 2) for brevity in (0, 1)]
"""For a changed limit: less to spend, and weaker radio levels, whose reports risk less at once."""


class Tuning:
    """The searches of one set of alike zones. `tries` are those for one kind of node."""

    def __init__(self, planner: Planner, form: Form = "table", progress: Progress = quiet) -> None:
        self._planner, self._form, self._progress = planner, form, progress
        self._judge = Judge(planner, form)
        self._new = [kind for kind in planner.kinds if not kind.kept]

    def with_free_energy(self, tries: int) -> Plan:
        """The best plan, for a planner whose site has free energy."""
        start = best_of(self._judge.rough_merit, [*map(self._with_usual_learner, _FREE_STARTS)])
        names = ("low", *GRADING, *RADIO, *WEIGHING)
        return self.refined(self._with_each_learner(start), names, round(_FREE_TRIES * tries))[0]

    def after(self, free: Knobs, tries: int) -> list[Plan]:
        """The finalists for the energy that the nodes have, given the best with free energy."""
        rich = [free._replace(high=free.low, reserve=reserve) for reserve in RESERVES]
        kinds = [*zip(self._planner.kinds, self._planner.limits, strict=True)]
        for knobs in rich:
            if all(kind.affords(knobs, limits) for kind, limits in kinds):
                return [self._planner.plan(knobs, self._form)]
        learner = free.level_shift, free.spread_shift, free.floor
        by_day = _BY_DAY._replace(last=free.last, lift=free.lift, bend=free.bend)
        by_day, even = by_day.learning_by(*learner), Knobs().learning_by(*learner)
        starts = [knobs.thriftier(less) for knobs in (by_day, even) for less in _THRIFTIER]
        if self._planner.has_log:
            starts += [by_day._replace(floor=free.floor - less) for less in _LOWER_FLOORS]
        names = (*SPENDING, *GRADING, *RADIO, *WEIGHING) if self._new else WEIGHING
        # A table that a node cannot afford is cut to fit, so no step from it changes much.
        return self.refined(starts, names, tries, also=rich)

    def refined(
        self, starts: Sequence[Knobs], names: Sequence[str], tries: int, also: Sequence[Knobs] = ()
    ) -> list[Plan]:
        """Turn only these knobs, and how the nodes learn. `also` may win, but are no starts.

        A climb along few alarms gains mostly by their luck, so its foot is a finalist too.
        """
        merit, rough = self._judge.merit, self._judge.rough_merit
        # Each kind costs time, and among many no one table matters much.
        planner = self._planner
        kinds = len(planner.kinds if planner.has_log else planner.with_stand_ins.kinds)
        tries = round(tries * (_COUNTED_TRIES if planner.has_log else 1) / math.sqrt(kinds))
        first, second = (within(self._progress, "searching", half, 2) for half in range(2))
        climbed = round(_CLIMBED * tries)
        start = self._stepped(rough, best_of(rough, starts))
        explored = explore(rough, Space(start, names), tries - climbed, first)
        best = self._stepped(merit, best_of(merit, [*explored, start, *also]))
        top = climb(merit, Space(best, names), climbed, second)
        finalists = [top, best] if self._judge.counts_few_alarms and top != best else [top]
        return [planner.plan(knobs, self._form) for knobs in finalists]

    def respent(self, starts: Sequence[Knobs], tries: int) -> Plan:
        """The best spend near one of these, for a planner whose limits have changed."""
        merit = self._judge.merit
        knobs = best_of(merit, starts)
        if tries and self._form == "table":
            near = [
                knobs.thriftier(less)._replace(brevity=knobs.brevity + brevity)
                for less, brevity in _NEAR_STARTS
            ]
            knobs = climb(merit, Space(best_of(merit, near), (*SPENDING, "first", *RADIO)), tries)
        return self._planner.plan(knobs, self._form)

    def _stepped(self, merit: Callable[[Knobs], float], knobs: Knobs) -> Knobs:
        """Climb in the knobs with whole steps, one of which can halve P_D and drown the rest."""
        while (best := best_of(merit, [knobs, *self._steps_from(knobs)])) != knobs:
            knobs = best
        return knobs

    def _steps_from(self, knobs: Knobs) -> list[Knobs]:
        learns = any(kind.node.spec.sensor.self_calibrating for kind in self._new)
        return knobs.near_learners() if learns else []

    def _with_usual_learner(self, knobs: Knobs) -> Knobs:
        return knobs if self._planner.has_log else knobs.learning_by(*_STEADY_LEARNER)

    def _with_each_learner(self, knobs: Knobs) -> list[Knobs]:
        return [knobs.learning_by(*each) for each in LEARNERS] if self._planner.has_log else [knobs]
