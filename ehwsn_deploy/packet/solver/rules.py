"""The searches for the simple rules, which have one radio level and one cut-off in charge."""

from collections.abc import Sequence

from ehwsn_deploy.packet.solver.knobs import GRADING, WEIGHING, Knobs
from ehwsn_deploy.packet.solver.planner import Plan
from ehwsn_deploy.packet.solver.search import best_of, ranked
from ehwsn_deploy.packet.solver.tuning import RESERVES, Tuning
from ehwsn_deploy.progress import step

_RULES_FIRST = 0.7, -0.5, -2, -4, -6, -8
"""A rule that is too dear speaks only from a full store, and no small step shows the way out."""
_RULES_LEVELS = 0, 2
"""Where energy is ample, a stronger level than the thriftiest is worth its cost."""
_CUT_OFFS = [quarters / 4 for quarters in range(-8, 9)]
"""A vote's P_D is a saw in its cut-off. These steps of `first` meet each of its teeth."""
_NEAR_CUT_OFFS = _CUT_OFFS[5:-5]
"""Another learner or radio level moves the teeth, so it is judged at the best of these."""
_VOTES_STARTS, _VOTES_PLAYED = 3, 6
"""Each can end on another tooth."""


class RuleTuning(Tuning):
    """For the forms `graded` and `vote`."""

    def graded_rule(self, tries: int) -> list[Plan]:
        """The best rules whose packets count by their grades."""
        return self.refined([self._rules_start()], (*GRADING, *WEIGHING, "level", "reserve"), tries)

    def votes(self, tries: int) -> list[Plan]:
        """The best rules whose packets all count alike, for the simulation to choose from.

        Neither judge can tell on which side of a tooth the threshold will fall.
        """
        merit, rough = self._judge.merit, self._judge.rough_merit
        starts = _cut(self._with_each_learner(self._rules_start()), _NEAR_CUT_OFFS[::3])
        tops = []
        for number, start in enumerate(ranked(rough, starts)[:_VOTES_STARTS]):
            self._progress(step("searching", number, _VOTES_STARTS))
            tops.append(self._stepped(rough, start))
        best = self._stepped(merit, best_of(merit, tops))
        if not self._planner.has_log:  # Samples in counts have finer teeth than scores.
            best = self.refined([best], ("first", "level", "reserve"), tries)[0].knobs
        finalists = [best, *tops, *ranked(merit, self._steps_from(best))]
        different = {round(merit(knobs), 3): knobs for knobs in reversed(finalists)}.values()
        chosen = sorted(different, key=finalists.index)[:_VOTES_PLAYED]
        return [self._planner.plan(knobs, self._form) for knobs in chosen]

    def _steps_from(self, knobs: Knobs) -> list[Knobs]:
        near = super()._steps_from(knobs)
        near += [knobs._replace(level=knobs.level + change) for change in (-1, 1)]
        if self._form != "vote":
            return near
        reserves = [knobs._replace(reserve=reserve) for reserve in RESERVES]
        return reserves + _cut([knobs], _CUT_OFFS) + _cut(near, _NEAR_CUT_OFFS)

    def _rules_start(self) -> Knobs:
        """A poor learner hides the best cut-off, and a poor cut-off the best learner."""
        best = self._with_usual_learner(Knobs())
        for _ in range(2):
            starts = [best._replace(first=f, level=n) for f in _RULES_FIRST for n in _RULES_LEVELS]
            best = best_of(self._judge.rough_merit, starts)
            best = best_of(self._judge.rough_merit, self._with_each_learner(best))
        return best


def _cut(settings: Sequence[Knobs], steps: Sequence[float]) -> list[Knobs]:
    """Each setting at each of these steps from its cut-off."""
    return [knobs._replace(first=knobs.first + change) for knobs in settings for change in steps]
