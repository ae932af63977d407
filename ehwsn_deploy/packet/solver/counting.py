"""What a zone detects along its sensors' logs, counted at a few milliseconds a try.

Only counting shows drift, wild values, and noise that a zone's nodes share. Unlike the simulation,
a count plays only the samples that a table would report. Their values are worked out once for each
way to learn, a store's charge is read off its draft's walk, and collisions are the guide's.
"""

from collections.abc import Sequence
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.compiled import compiled
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.packet.simulation.air import Traffic
from ehwsn_deploy.packet.simulation.false_alarms import Exposure, FalseAlarms
from ehwsn_deploy.packet.simulation.firmware import firmware_of
from ehwsn_deploy.packet.simulation.network_run import log_days, sharers, window_of
from ehwsn_deploy.packet.simulation.node_loop import DRAWS, Firmware, Hardware, hashed
from ehwsn_deploy.packet.simulation.scoring import Scores
from ehwsn_deploy.packet.simulation.values import Values
from ehwsn_deploy.packet.solver.cues import Cues, Length, NodeCues, Order
from ehwsn_deploy.packet.solver.planner import Plan, Planner

Grades = NDArray[np.uint8]

SHORT = Length(2**19, 2000)
"""To find the hill, and the way to learn."""
LONG = Length(2**20, 4000)
"""To climb, where two tables differ by less than a short count can tell."""


class Count:
    """One of a planner's zones."""

    def __init__(self, planner: Planner, zone: int, length: Length) -> None:
        site = planner.site
        self._site, self._kinds, self._zone = site, planner.kinds, zone
        self._cues, self._window = Cues(site, zone, planner.kinds, length), window_of(site)
        days = self._cues.slots * site.conditions.slot_s / DAY_S
        self._exposure = Exposure(days, log_days(site, zone) * sharers(site, zone))

    def detection(self, plan: Plan, times: Sequence[float]) -> float:
        """The mean P_D at thresholds that keep to these multiples of the false alarms."""
        conditions, cues = self._site.conditions, self._cues
        heard, weights = self._heard(plan)
        quiet, tried = np.split(heard, [cues.slots])
        turns = round(len(weights) * conditions.window_s / conditions.slot_s) or 1
        peaks = _peaks(quiet, tried, cues.firsts, weights, turns)
        allowed = conditions.false_alarms_per_day / len(self._site.zones)
        scores = Scores(Traffic(*_arrivals(quiet, conditions.slot_s)), weights, self._window)
        lowest, counts = scores.counts(self._exposure.most(max(times) * allowed), roughly=True)
        rates, highest = FalseAlarms(lowest, np.append(counts, 0), self._exposure), int(peaks.max())
        return fmean(
            np.mean(peaks >= rates.threshold(each * allowed, highest, run_errors=0))
            for each in times
        )

    def _heard(self, plan: Plan) -> tuple[Grades, Ints]:
        """The grades that arrive, by row and node, and the weights by node and grade."""
        nodes, cues = self._site.zones[self._zone], self._cues
        heard = np.zeros((len(cues.order.rows), len(nodes)), np.uint8)
        weights = np.zeros((len(nodes), max(map(len, plan.weights))), np.int64)
        for kind, draft, own, chances in zip(
            self._kinds, plan.drafts, plan.weights, plan.chances, strict=True
        ):
            firmware = firmware_of(kind.node, draft.table)
            charges_j = np.append(draft.charges_j, kind.lifetime.darker_charges_j(draft.load))
            for node in (node for node in kind.nodes if node.zone == self._zone):
                column, values = (
                    node.number - nodes[0].number,
                    cues.values(node, draft.table.learning),
                )
                weights[column, : len(own)] = own
                _send(
                    node.hardware,
                    firmware,
                    cues.order,
                    cues.by_node[node.number],
                    values,
                    charges_j,
                    chances.survives,
                    heard[:, column],
                )
        return heard, weights


@compiled
def _send(
    hardware: Hardware,
    firmware: Firmware,
    order: Order,
    node: NodeCues,
    values: Values,
    charges_j: Floats,
    survives: Floats,
    heard: Grades,
) -> None:
    """Write to `heard` the grade of each of one node's reports that arrives."""
    places, lowest, grades = node.places, firmware.lowest_value, firmware.grades
    unsent = 0
    while unsent < len(grades) and not firmware.choices[:, grades[unsent]].any():
        unsent += 1

    own = state = (0, 0, 0, 0, 0.0, 0)
    latest_trial = -1
    for cue in _reaching(values, places, lowest + unsent):
        slot, trial = order.slots[cue], order.trials[cue]
        if trial != latest_trial:  # A trial plays on a copy of the node's own state.
            own = state if latest_trial < 0 else own
            state, latest_trial = own, trial
        credit_us, last, busy_until, level, spent_j, spent_until = state
        # The walk knows what reports take in the mean, but not that they come in bursts.
        if slot >= spent_until:
            spent_j, spent_until = 0.0, slot + order.event_slots
        energy_j, band = charges_j[node.steps[slot]] - spent_j, 0
        for edge in range(len(firmware.edges_j)):
            band += firmware.edges_j[edge] <= energy_j
        grade = grades[min(values[places[cue]] - lowest, len(grades) - 1)]
        choice = firmware.choices[level, grade, band] * (slot >= busy_until)
        credit_us = min(credit_us + (slot - last) * hardware.refill_us, hardware.cap_us)
        kept_us = firmware.reserve_us if grade < firmware.reserve_grade else 0
        while choice and hardware.airtime_us[choice] + kept_us > credit_us:
            choice -= 1
        if not choice:
            continue

        luck, level = hashed(node.seed + cue), 0
        gain_db = node.gains_db[node.fades[slot] if len(node.fades) else luck % DRAWS]
        for edge in range(len(firmware.rssi_edges_db)):
            level += firmware.rssi_edges_db[edge] <= gain_db
        arrives = gain_db >= hardware.needed_db[choice]
        arrives &= luck < survives[int(trial >= 0), choice] * 2.0**63
        heard[order.rows[cue]] = arrives * grade
        credit_us -= hardware.airtime_us[choice]
        busy_until = slot + 1 + hardware.busy_slots[choice]
        state = credit_us, slot, busy_until, level, spent_j + hardware.cost_j[choice], spent_until


@compiled
def _reaching(values: Values, places: NDArray[np.int32], least: int) -> NDArray[np.uint32]:
    """The cues whose values reach this. A branch here would mostly be guessed wrong."""
    cues, count = np.empty(len(places) + 1, np.uint32), 0
    for cue in range(len(places)):
        cues[np.uint32(count)] = cue
        count += values[np.uint32(places[cue])] >= least
    return cues[:count]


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
