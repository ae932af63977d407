"""What a zone detects along its sensors' logs, counted at a few milliseconds a try.

Only counting shows drift, wild values, and noise that a zone's nodes share. Unlike the simulation,
a count plays only the samples that a table would report. Their values are worked out once for each
way to learn, and collisions are the guide's.
"""

from collections.abc import Sequence
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.compiled import compiled
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.packet.simulation.air import Traffic
from ehwsn_deploy.packet.simulation.evidence import log_days, sharers, shares_one_log, window_of
from ehwsn_deploy.packet.simulation.false_alarms import Exposure, FalseAlarms, steadied
from ehwsn_deploy.packet.simulation.firmware import firmware_of, load_of
from ehwsn_deploy.packet.simulation.scoring import Scores
from ehwsn_deploy.packet.solver.crossings import alarms_a_slot
from ehwsn_deploy.packet.solver.cues import Cues, Length
from ehwsn_deploy.packet.solver.kind import Draft, Kind
from ehwsn_deploy.packet.solver.planner import Plan, Planner
from ehwsn_deploy.packet.solver.reporting import Grades, Reporter, report

SHORT = Length(2**19, 2000)
"""To find the hill, and the way to learn."""
LONG = Length(2**20, 4000)
"""To climb, where two tables differ by less than a short count can tell."""
CONVOLVED = Length(2**18, 4000)
"""For both, where nodes share one log. Four times either number gains 0.004 of P_D."""
_CONVOLVED_LOGS = 100
"""A convolution stands for a run of so many times the log: enough that only the log limits it."""


class Count:
    """One of a planner's zones."""

    def __init__(self, planner: Planner, zone: int, length: Length) -> None:
        site = planner.site
        self._site, self._kinds, self._zone = site, planner.kinds, zone
        self._cues, self._window = Cues(site, zone, planner.kinds, length), window_of(site)
        days = self._cues.slots * site.conditions.slot_s / DAY_S
        self._exposure = Exposure(days, log_days(site, zone) * sharers(site, zone))
        self._is_convolved = shares_one_log(site, zone)

    def detection(self, plan: Plan, times: Sequence[float]) -> float:
        """The mean P_D at thresholds that keep to these multiples of the false alarms."""
        conditions, cues = self._site.conditions, self._cues
        heard, weights = self._heard(plan)
        quiet, tried = heard[: cues.slots], heard[cues.slots :]
        turns = round(len(weights) * conditions.window_s / conditions.slot_s) or 1
        peaks = _peaks(quiet, tried, cues.firsts, weights, turns)
        allowed, highest = conditions.false_alarms_per_day / len(self._site.zones), int(peaks.max())
        rates = self._false_alarms(quiet, weights, max(times) * allowed, highest)
        return fmean(
            np.mean(peaks >= rates.threshold(each * allowed, highest, run_errors=0))
            for each in times
        )

    def _false_alarms(
        self, quiet: Grades, weights: Ints, per_day: float, highest: int
    ) -> FalseAlarms:
        conditions, cues, exposure = self._site.conditions, self._cues, self._exposure
        scores = Scores(Traffic(*_arrivals(quiet, conditions.slot_s)), weights, self._window)
        lowest, counts = scores.counts(exposure.most(per_day), roughly=True)
        if not self._is_convolved:
            return FalseAlarms(lowest, np.append(counts, 0), exposure)
        slots = conditions.window_s / conditions.slot_s
        expected = cues.slots * alarms_a_slot(quiet, weights, cues.alike, slots, highest)
        counted = np.pad(counts, (lowest - 1, len(expected)))[: len(expected)]
        alarms = steadied(counted, expected)
        longer = exposure._replace(run_days=_CONVOLVED_LOGS * exposure.log_days)
        return FalseAlarms(1, np.append(alarms, 0) * longer.run_days / exposure.run_days, longer)

    def _heard(self, plan: Plan) -> tuple[Grades, Ints]:
        """The grades that arrive, by row and node, and the weights by node and grade."""
        nodes, cues = self._site.zones[self._zone], self._cues
        heard = np.zeros((len(cues.order.rows), len(nodes)), np.uint8)
        weights = np.zeros((len(nodes), max(map(len, plan.weights))), np.int64)
        for kind, draft, own, chances in zip(
            self._kinds, plan.drafts, plan.weights, plan.chances, strict=True
        ):
            reporter = self._reporter(kind, draft, chances.survives)
            for node in (node for node in kind.nodes if node.zone == self._zone):
                column, met = node.number - nodes[0].number, cues.by_node[node.number]
                values = cues.values(node, draft.table.learning)
                weights[column, : len(own)] = own
                report(node.hardware, reporter, cues.order, met, values, heard[:, column])
        return heard, weights

    def _reporter(self, kind: Kind, draft: Draft, survives: Floats) -> Reporter:
        firmware, load, cues = firmware_of(kind.node, draft.table), draft.load, self._cues
        is_sent = np.append(firmware.choices.max(axis=(0, 2))[firmware.grades] > 0, True)
        steps = kind.lifetime.steps_at(cues.starts)
        darker_j = kind.lifetime.darker_charges_j(load)
        in_quiet = draft.sending._replace(grade_shares=draft.shares.quiet)
        played_j = load_of(kind.node, load.edges_j, in_quiet, None).reports_j
        return Reporter(
            firmware=firmware,
            least_value=firmware.lowest_value + int(is_sent.argmax()),
            starts_j=np.where(cues.is_darker, darker_j[steps], draft.charges_j[steps]),
            others_j=load.awake_j + load.reports_j - played_j,
            survives=survives,
        )


@compiled
def _arrivals(heard: Grades, slot_s: float) -> tuple[Floats, NDArray[np.uint16], Grades]:
    """From the grades by slot and node. The nodes take their turns evenly within a slot."""
    nodes, grades = np.uint32(heard.shape[1]), heard.ravel()
    places, count = np.empty(len(grades) + 1, np.uint32), 0
    for place in range(len(grades)):
        places[np.uint32(count)] = place
        count += grades[place] > 0
    places = places[:count]
    return places * (slot_s / nodes), (places % nodes).astype(np.uint16), grades[places]


@compiled
def _peaks(quiet: Grades, tried: Grades, firsts: Ints, weights: Ints, turns: int) -> Ints:
    """Each trial's highest score, as a window of so many turns slides from the quiet into it."""
    nodes, most = quiet.shape[1], len(tried) // len(firsts)
    peaks, sums = np.zeros(len(firsts), np.int64), np.zeros(2 * most * nodes + 1, np.int64)
    for trial, first in enumerate(firsts):
        turn = total = peak = 0
        for slot in range(2 * most):
            for node in range(nodes):
                if slot < most:
                    total += weights[node, quiet[max(first - most + slot, 0), node]]
                else:
                    total += weights[node, tried[(trial - 1) * most + slot, node]]
                    peak = max(peak, total - sums[turn + 1 - turns])
                turn += 1
                sums[turn] = total
        peaks[trial] = peak
    return peaks
