"""Which knobs of a zone are turned, in what order, and by which estimate of P_D."""

import functools
import math
from collections.abc import Sequence
from statistics import fmean

from ehwsn_deploy.packet.solver.counting import LONG, SHORT
from ehwsn_deploy.packet.solver.knobs import (
    GRADING,
    LEARNERS,
    LEARNING,
    RADIO,
    SPENDING,
    WEIGHING,
    Knobs,
)
from ehwsn_deploy.packet.solver.planner import STAND_INS, Form, Plan, Planner
from ehwsn_deploy.packet.solver.search import best_of, search
from ehwsn_deploy.progress import Progress, quiet, within

_TURNED: dict[Form, tuple[str, ...]] = {
    "table": (*SPENDING, *GRADING, *RADIO, *WEIGHING),
    "graded": (*GRADING, "level", "reserve", *WEIGHING),
    "vote": ("first", "level", "reserve"),
}
_RULES_FIRST = 0.7, -0.5, -2, -4, -6, -8
"""A rule that is too dear speaks only from a full store, and no small step shows the way out."""
_CUT_OFFS = [step / 4 for step in range(-8, 9)]
"""A rule's P_D is a saw in its cut-off. These steps of `first` meet each of its teeth."""
_NEARBY = 0.6
"""Of a search's usual first steps, where it starts from the end of another."""
_FOR_A_MARGIN = 0.005
"""Of P_D: what is given up for a store that never falls, or for a node that follows drift."""
_WITHOUT_A_LOG = Knobs(level_shift=4.0, spread_shift=6.5, floor=-1.5)
"""Steady noise is best learned slowly, so the search starts there."""


class Tuning:
    """The search for one form of table, in one set of alike zones."""

    def __init__(self, planner: Planner, form: Form = "table", progress: Progress = quiet) -> None:
        self._planner, self._form, self._progress = planner, form, progress
        self._long_count = functools.cache(
            lambda knobs: planner.counted_detection(planner.plan(knobs, form), LONG)
        )

    def solve(self, tries: int, starts: Sequence[Knobs] = ()) -> Plan:
        """The best plan that about so many tries find, from the best of any `starts`."""
        new = [kind for kind in self._planner.kinds if not kind.kept]
        names = _TURNED[self._form] if new else WEIGHING
        if any(kind.node.spec.sensor.self_calibrating for kind in new):
            names = (*names, *LEARNING)
        start = Knobs() if self._planner.has_log else _WITHOUT_A_LOG
        if self._form != "table":
            starts = [start._replace(first=first) for first in _RULES_FIRST]
        if starts:
            start = best_of(self._guided_detection, starts)
        if self._planner.has_log:
            return self._planner.plan(self._along_logs(start, names, tries), self._form)
        return self._planner.plan(self._guided(start, names, tries, self._progress), self._form)

    def refine(self, starts: Sequence[Knobs], names: Sequence[str], tries: int) -> Plan:
        """Turn only these knobs. Along a log, the guide's choice must hold in a count."""
        start = best_of(self._guided_detection, starts)
        found = self._guided(start, names, tries, self._progress)
        best = self._best_counted(found, start) if self._planner.has_log else found
        return self._planner.plan(best, self._form)

    def _along_logs(self, start: Knobs, names: Sequence[str], tries: int) -> Knobs:
        """The guide knows energy and links. Only a count can tell how to read the samples."""

        def counted(knobs: Knobs) -> float:
            return self._planner.counted_detection(self._planner.plan(knobs, self._form), SHORT)

        self._progress("choosing how the nodes learn")
        if "floor" in names:
            start = best_of(counted, [start._replace(**learner) for learner in LEARNERS])

        # Each kind costs time, and among many no single table matters much.
        counts = round(tries / max(math.sqrt(len(self._planner.kinds) / STAND_INS), 1))
        tell = within(self._progress, "along the logs", 1, 2)
        if self._form == "table":
            turned = [name for name in names if name not in LEARNING]
            guided = self._guided(start, turned, tries // 3, within(self._progress, "energy", 0, 2))
            start = self._best_counted(start, guided)
            turned = [name for name in names if name not in (*SPENDING, *RADIO)]
            found = search(counted, start, turned, counts * 2 // 5, tell, _NEARBY)
        else:
            start = best_of(counted, [start._replace(first=start.first + s) for s in _CUT_OFFS])
            found = search(counted, start, names, counts * 3 // 4, tell)
        return self._best_counted(start, found.centre, found.best)

    def _guided(self, start: Knobs, names: Sequence[str], tries: int, progress: Progress) -> Knobs:
        few = self._planner.with_stand_ins

        def merit(knobs: Knobs) -> float:
            plan = few.plan(knobs, self._form)
            margin = fmean(draft.lowest_share for draft in plan.drafts)
            if "level_shift" in names:
                margin -= (knobs.level_shift + knobs.spread_shift) / 2
            return few.guided_detection(plan) + _FOR_A_MARGIN * margin

        return search(merit, start, names, tries, progress).best

    def _guided_detection(self, knobs: Knobs) -> float:
        few = self._planner.with_stand_ins
        return few.guided_detection(few.plan(knobs, self._form))

    def _best_counted(self, *settings: Knobs) -> Knobs:
        return best_of(self._long_count, list(dict.fromkeys(settings)))
