"""Which parameters of a zone are varied, from where, and in what order.

A table is first found for free energy, which shows how to learn and how to weigh the grades. A
second search then finds how to spend the energy that the nodes really have.
"""

import math
from collections.abc import Sequence

from ehwsn_deploy.packet.solver.objective import Objective
from ehwsn_deploy.packet.solver.parameters import (
    GRADING,
    LEARNERS,
    RADIO,
    SPENDING,
    STEPPED,
    WEIGHING,
    Parameters,
)
from ehwsn_deploy.packet.solver.planner import Form, Plan, Planner
from ehwsn_deploy.packet.solver.search import Space, best_of, climb, explore
from ehwsn_deploy.progress import Progress, quiet, within

_FREE_STARTS = [
    Parameters(low=low, high=-8, full=0, reserve=0, first=first)
    for low in (2, 0, -1.5, -3)
    for first in (0, -1.5)
] + [Parameters(low=3, high=-8, full=0, reserve=0, first=1, brevity=1)]
"""In crowded air the best spend is not the highest. The last is for rationed airtime."""
_FEW_LARGE_RISES = Parameters(low=1, high=-8, full=0, reserve=0, first=-3, growth=1)
"""For events that come as a jump, which one or two packets show better than a long sum."""
_STEADY_LEARNER = Parameters(level_shift=5, spread_shift=7)
"""Steady noise is best learned slowly, so a search without a log starts there."""
_FREE_TRIES, _PLAYED_TRIES = 0.3, 0.25
"""Shares of the tries. With free energy half of the parameters do nothing, and along a log each
try takes several times as long."""
_BY_DAY = Parameters(
    low=-1.1, high=0.5, full=1.2, trickle=-1, reserve=0.05, first=0.9, brevity=0.15
)
"""A start for a store that fills most days, and so spends little when low and much when full."""
_THRIFTIER = 0, 1, 2, 4, 6
"""Starts that spend e^this times less than a node can. The last suit a node whose outages leave it
under a hundredth of its harvest."""
_NEAR_STARTS = [(less, brevity) for less in (0, 1, 2) for brevity in (0, 1)]
"""For a changed limit: less to spend, and weaker radio levels, whose reports risk less at once."""


class Tuning:
    """The searches of one set of alike zones. `tries` are those for one kind of node."""

    def __init__(self, planner: Planner, form: Form = "table", progress: Progress = quiet) -> None:
        self.planner, self._form, self._progress = planner, form, progress
        self.worth = Objective(planner, form).worth
        self._new = [kind for kind in planner.kinds if not kind.kept]
        self.weighing = (*WEIGHING, "growth") if planner.has_log else WEIGHING

    def with_free_energy(self, tries: int) -> Plan:
        """The best plan, for a planner whose site has free energy."""
        start = best_of(self.worth, [*map(self.with_usual_learner, _FREE_STARTS)])
        starts = self.with_each_learner(start)
        if self.planner.has_log:
            starts += self.with_each_learner(_FEW_LARGE_RISES)
        names = ("low", *GRADING, *RADIO, *self.weighing)
        return self.plan(self.refined(starts, names, _FREE_TRIES * tries))

    def after(self, free: Parameters, tries: int) -> Plan:
        """The best plan for the energy that the nodes have, given the best with free energy."""
        weighed = {name: getattr(free, name) for name in ("last", *self.weighing)}
        usual = [each.sensing_like(free) for each in (_BY_DAY._replace(**weighed), Parameters())]
        starts = [each.thriftier(less) for each in usual for less in _THRIFTIER]
        starts += [free._replace(high=free.low, reserve=reserve) for reserve in (0, 0.25)]
        names = (*SPENDING, *GRADING, *RADIO, *self.weighing) if self._new else self.weighing
        return self.plan(self.refined(starts, names, tries))

    def respent(self, starts: Sequence[Parameters], tries: int) -> Plan:
        """The best spend near one of these, for a planner whose limits have changed."""
        best = best_of(self.worth, starts)
        if tries and self._form == "table":
            near = [
                best.thriftier(less)._replace(brevity=best.brevity + more)
                for less, more in _NEAR_STARTS
            ]
            space = Space(best_of(self.worth, near), (*SPENDING, "first", *RADIO))
            best = climb(self.worth, space, tries)
        return self.plan(best)

    def refined(
        self, starts: Sequence[Parameters], names: Sequence[str], tries: float
    ) -> Parameters:
        """From the best start, step the learner and the window, and then search over `names`."""
        # Each kind of node costs time, and among many no one table matters much.
        planner = self.planner
        kinds = len(planner.kinds if planner.has_log else planner.with_stand_ins.kinds)
        half = round(tries * (_PLAYED_TRIES if planner.has_log else 1) / math.sqrt(kinds) / 2)
        first, second = (within(self._progress, "searching", part, 2) for part in range(2))
        start = self.stepped(best_of(self.worth, starts))
        explored = explore(self.worth, Space(start, names), half, first)
        best = best_of(self.worth, [*explored, start])
        return climb(self.worth, Space(best, names), half, second)

    def stepped(self, parameters: Parameters) -> Parameters:
        """Take the best whole step, for as long as there is one that gains."""
        while (
            best := best_of(self.worth, [parameters, *self.steps_from(parameters)])
        ) != parameters:
            parameters = best
        return parameters

    def steps_from(self, parameters: Parameters) -> list[Parameters]:
        if not any(kind.node.spec.sensor.self_calibrating for kind in self._new):
            return []
        names = tuple(STEPPED) if self.planner.has_log else ("level_shift", "spread_shift")
        return parameters.one_step_away(names)

    def with_usual_learner(self, parameters: Parameters) -> Parameters:
        return parameters if self.planner.has_log else parameters.sensing_like(_STEADY_LEARNER)

    def with_each_learner(self, parameters: Parameters) -> list[Parameters]:
        return [*map(parameters.sensing_like, LEARNERS)] if self.planner.has_log else [parameters]

    def plan(self, parameters: Parameters) -> Plan:
        return self.planner.plan(parameters, self._form)
