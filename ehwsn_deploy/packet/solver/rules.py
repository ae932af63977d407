"""The searches for the simple rules, which have one radio level and one cut-off in charge.

They have the same limits and the same objective as the tables, so that the comparison is fair.
"""

from collections.abc import Sequence

import numpy as np

from ehwsn_deploy.packet.simulation.network_run import Effort
from ehwsn_deploy.packet.solver.parameters import GRADING, Parameters
from ehwsn_deploy.packet.solver.planner import Form, Plan, Planner
from ehwsn_deploy.packet.solver.search import best_of, ranked
from ehwsn_deploy.packet.solver.settling import Settled, settle
from ehwsn_deploy.packet.solver.tuning import Tuning
from ehwsn_deploy.progress import Progress, within

_FIRSTS = 0.7, -0.5, -2, -4, -6, -8
"""A rule that is too dear speaks only from a full store, and no small step shows the way out."""
_LEVELS = 0, 2
"""Where energy is ample, a stronger level than the thriftiest is worth its cost."""
_RESERVES = 0, 0.25, 0.5
_CUT_OFFS = [quarters / 4 for quarters in range(-8, 9)]
"""A vote's P_D is a saw-tooth in its cut-off. These steps of `first` meet each of its teeth."""
_NEAR_CUT_OFFS = _CUT_OFFS[6:-6:2]
"""Another learner or radio level moves the teeth, so it is rated at the best of these."""
_STRICTER_CUT_OFFS = -0.125, -0.25
"""The search ends at the very edge of a tooth, which in the simulation may lie a little earlier."""
_VOTES_SIMULATED = 4


def best_rule(
    planners: Sequence[Planner], form: Form, effort: Effort, progress: Progress
) -> tuple[list[Plan], Settled]:
    """Each planner's best rule, and the network with all of them.

    The search cannot tell on which side of a tooth a vote's threshold will fall, so the simulation
    chooses among the best few.
    """
    finalists = []
    for place, planner in enumerate(planners):
        tuning = _RuleTuning(planner, form, within(progress, planner.label, place, len(planners)))
        finalists.append(
            tuning.votes(effort.tries) if form == "vote" else tuning.graded(effort.tries)
        )
    rounds = [[own[n % len(own)] for own in finalists] for n in range(max(map(len, finalists)))]
    found = []
    for number, plans in enumerate(rounds):
        settled = settle(
            planners, plans, form, effort, within(progress, "rules", number, len(rounds))
        )
        found.append(settled.detections())
        if max(found, key=sum) is found[-1]:
            best = plans, settled
    winners = [
        rounds[np.array(found)[:, planner.zones].mean(axis=1).argmax()][place]
        for place, planner in enumerate(planners)
    ]
    if all(winner is plan for winner, plan in zip(winners, best[0], strict=True)):
        return best
    return winners, settle(planners, winners, form, effort, progress)


class _RuleTuning(Tuning):
    def graded(self, tries: int) -> list[Plan]:
        """The best rule whose packets count by their grades."""
        names = (*GRADING, *self.weighing, "level", "reserve")
        return [self.plan(self.refined([self._start()], names, tries))]

    def votes(self, tries: int) -> list[Plan]:
        """The best few rules whose packets all count alike."""
        starts = _cut(self.with_each_learner(self._start()), _NEAR_CUT_OFFS)
        best = self.stepped(best_of(self.worth, starts))
        if not self.planner.has_log:  # Samples in counts have finer teeth than scores.
            best = self.refined([best], ("first", "level", "reserve"), tries)
        different: dict[float, Parameters] = {}
        stricter, near = _cut([best], _STRICTER_CUT_OFFS), ranked(self.worth, self.steps_from(best))
        for each in best, *stricter, *near:
            different.setdefault(round(self.worth(each), 3), each)
        return [*map(self.plan, list(different.values())[:_VOTES_SIMULATED])]

    def steps_from(self, parameters: Parameters) -> list[Parameters]:
        near = super().steps_from(parameters)
        near += [parameters._replace(level=parameters.level + change) for change in (-1, 1)]
        if self._form != "vote":
            return near
        reserves = [parameters._replace(reserve=reserve) for reserve in _RESERVES]
        return reserves + _cut([parameters], _CUT_OFFS) + _cut(near, _NEAR_CUT_OFFS)

    def _start(self) -> Parameters:
        """A poor learner hides the best cut-off, and a poor cut-off the best learner."""
        best = self.with_usual_learner(Parameters())
        for _ in range(2):
            best = best_of(
                self.worth, [best._replace(first=f, level=n) for f in _FIRSTS for n in _LEVELS]
            )
            best = best_of(self.worth, self.with_each_learner(best))
        return best


def _cut(settings: Sequence[Parameters], steps: Sequence[float]) -> list[Parameters]:
    """Each setting at each of these steps from its cut-off."""
    return [each._replace(first=each.first + change) for each in settings for change in steps]
