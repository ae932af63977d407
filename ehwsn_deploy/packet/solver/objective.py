"""What a setting of the parameters is worth to the search.

It is worth the events that it detects, from a range around the described one and from the logs.
An event is worth less if its alarm comes late, and each report has a small price. So among tables
that detect equally, the search prefers the earlier alarm, and then the fewer packets.
"""

import functools
import math
from collections.abc import Hashable
from statistics import fmean

import numpy as np

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.packet.simulation.samples import STRONGER_SHARE
from ehwsn_deploy.packet.solver.convolution import convolved_detections
from ehwsn_deploy.packet.solver.kind import Draft
from ehwsn_deploy.packet.solver.parameters import Parameters
from ehwsn_deploy.packet.solver.planner import Form, Plan, Planner
from ehwsn_deploy.packet.solver.played import Delays, PlayedZone

_LATE_CONVOLVED, _LATE_PLAYED = 0.15, 0.5
"""The share of its worth that an event loses if its alarm comes at its very end. Along a log the
search also chooses the window and the weights' growth, which could make alarms hours late."""
_PRICE_OF_REPORTS, _FREE_REPORTS = 0.004, 1e-3
"""The P_D that e times as many reports must gain, beyond reports in this share of the slots."""
_EVENTS_FOR_HALF = 10
"""So many real events weigh as much as the made-up ones. A search would overfit a few alone."""
_NODE_SLOTS = 2**18
"""How long a run along the logs is, for all of a zone's nodes together."""
_RATES = 0.7, 1, 2, 4
"""A run is rated at these multiples of the false alarms asked for. The threshold will lie near the
first two, but with those alone the search would overfit the log's few highest peaks."""
_NEAR_RATES = 0.85, 1
"""For a shared log, whose false alarms are convolved, and for a vote, which can fit no peaks."""


class Objective:
    """Remembers its results, since a search meets the same parameters and tables again."""

    def __init__(self, planner: Planner, form: Form) -> None:
        self._planner = planner if planner.has_log else planner.with_stand_ins
        self._form, site = form, planner.site
        self.worth = functools.cache(self._worth)
        self._played: dict[Hashable, float] = {}
        # Of zones whose logs are the same too, one is played. Several share the length of the run.
        by_logs = {
            tuple(n.identity for n in site.zones[z]): z for z in planner.zones if site.logs[z]
        }
        self._zones = [
            PlayedZone(planner, z, _NODE_SLOTS // len(by_logs)) for z in by_logs.values()
        ]
        logs = [own for zone in by_logs.values() if (own := site.logs[zone])]
        is_convolved = all(own.is_one_shared_log for own in logs)
        self._rates = _NEAR_RATES if is_convolved or form == "vote" else _RATES
        events = sum(len(own.counted) for own in logs)
        self._real_share = events / (events + _EVENTS_FOR_HALF)
        if not planner.kinds[0].node.spec.sensor.signal_is_from_events:
            self._real_share = min(self._real_share, 0.5)  # A described event must be detected too.

    def _worth(self, parameters: Parameters) -> float:
        plan, kinds = self._planner.plan(parameters, self._form), self._planner.kinds
        detected = self._along_logs(plan) if self._zones else self._convolved(plan)
        reports = fmean((draft.reports for draft in plan.drafts), [kind.count for kind in kinds])
        # The price shrinks with what is detected, or a hopeless zone would be best off silent.
        return detected * (1 - _PRICE_OF_REPORTS * math.log1p(reports / _FREE_REPORTS))

    def _convolved(self, plan: Plan) -> float:
        event, stronger, early = convolved_detections(self._planner.kinds, plan)
        in_time = event - _LATE_CONVOLVED / 2 * (event - early)
        return (1 - STRONGER_SHARE) * in_time + STRONGER_SHARE * stronger

    def _along_logs(self, plan: Plan) -> float:
        key = plan.window_s, *map(_identity, plan.drafts, plan.weights)
        if key not in self._played:
            by_zone = [zone.delays(plan, self._rates) for zone in self._zones]
            self._played[key] = fmean(map(self._detected, zip(*by_zone, strict=True)))
        return self._played[key]

    def _detected(self, by_zone: tuple[Delays, ...]) -> float:
        made_up, real = map(np.concatenate, zip(*by_zone, strict=True))
        share = self._real_share if len(real) else 0
        return share * _mean_worth(real) + (1 - share) * _mean_worth(made_up)


def _mean_worth(lateness: Floats) -> float:
    return float(np.nansum(1 - _LATE_PLAYED * lateness)) / max(len(lateness), 1)


def _identity(draft: Draft, weights: Ints) -> Hashable:
    table = draft.table
    return (
        (table.learning, table.grade_thresholds, table.charge_thresholds, table.reserve),
        (draft.sending.choices.tobytes(), table.heartbeat, weights.tobytes()),
    )
