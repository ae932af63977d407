"""One zone's weights and threshold, with its false alarms counted in the log."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.packet.changes.sensor_fit import heard_chances
from ehwsn_deploy.packet.changes.site_log import Heard, SiteLog
from ehwsn_deploy.packet.simulation.air import Traffic
from ehwsn_deploy.packet.simulation.evidence import weight_table, window_of
from ehwsn_deploy.packet.simulation.false_alarms import Exposure, FalseAlarms, Rate
from ehwsn_deploy.packet.simulation.network_run import NetworkRun
from ehwsn_deploy.packet.simulation.node import URGENT
from ehwsn_deploy.packet.simulation.samples import TINY, GradeShares
from ehwsn_deploy.packet.simulation.scoring import Scores
from ehwsn_deploy.packet.solver.grades import weights_of
from ehwsn_deploy.packet.solver.parameters import Parameters
from ehwsn_deploy.packet.solver.thresholds import without_lone_alarms

_PASSES = 1000
"""A log of uplinks has no fades left to draw, so it is like a sensor's log played without end."""
_BENDS = 1, 0.5
"""Where noise is common to the nodes, something nearer to a vote does better."""
_CLEARLY_BETTER = 0.02
"""Other weights must gain this much P_D, or a threshold that was low by luck would win."""
_PEAKS_NAMED = 3

_Weights = list[tuple[int, ...]]


class Placed(NamedTuple):
    """Weights go by the zone's nodes."""

    weights: _Weights
    threshold: int
    detection: float
    false_alarms: Rate
    peaks_s: list[float]
    """The times of the log's highest scores, on which the threshold rests."""


class LoggedZone:
    """Where the log lacks a node, the simulation stands in for it."""

    def __init__(self, run: NetworkRun, zone: int, log: SiteLog) -> None:
        self._run, self._zone, self._nodes = run, zone, run.site.zones[zone]
        self._allowed = run.site.allowed_per_day
        self._window = window_of(run.site, run.windows_s[zone])
        self._days = log.length_s / DAY_S
        self._heard = [log.of(node.spec.name) for node in self._nodes]
        parts = [
            part
            for node, heard in zip(self._nodes, self._heard, strict=True)
            for part in self._traffic_of(node.number, heard)
        ]
        times_s, nodes, grades, _ = Traffic.joined(parts)
        order = np.argsort(times_s, kind="stable")
        self._traffic = Traffic(times_s[order], nodes[order], grades[order])

    def placed(self, solved: _Weights) -> Placed:
        """The `solved` weights stay, unless the log suggests clearly better ones."""
        run, best = self._run, self._with(solved)
        in_quiet, in_event = heard_chances(run.quiet_run), heard_chances(run.event_run)
        numbers, slot_s = [node.number for node in self._nodes], run.site.conditions.slot_s
        shares = [
            _as_logged(run.shares[number], in_quiet[number] * heard.present_s / slot_s, heard)
            for number, heard in zip(numbers, self._heard, strict=True)
        ]
        needed = best.detection + _CLEARLY_BETTER
        for bend in _BENDS:
            weights = weights_of(shares, [in_event[n] for n in numbers], Parameters(bend=bend))
            other = self._with([tuple(own.tolist()) for own in weights])
            if other.detection > max(best.detection, needed):
                best = other
        capped = without_lone_alarms(run, [self._zone], best.weights, best.threshold)
        return best if capped == best.weights else self._with(capped, best.threshold)

    def _with(self, weights: _Weights, threshold: int | None = None) -> Placed:
        site, events = self._run.site, self._run.evidence([self._zone], weights)
        scores = Scores(self._traffic, weight_table(site, self._zone, weights), self._window)
        exposure = Exposure(_PASSES * self._days, self._days)
        lowest, counts = scores.counts(math.ceil(exposure.most(self._allowed) / _PASSES), threshold)
        rates = FalseAlarms(lowest, _PASSES * counts, exposure)
        threshold = threshold or math.ceil(rates.threshold(self._allowed, events.highest))
        few = lowest + int(np.count_nonzero(counts > _PEAKS_NAMED))
        peaks_s = _spells_s(scores.alarms_s(max(min(few, scores.highest()), 1)))
        return Placed(
            weights, threshold, events.detection(threshold), rates.rate(threshold), peaks_s
        )

    def _traffic_of(self, number: int, heard: Heard) -> Iterator[Traffic]:
        def traffic(times_s: Floats, grades: Sequence[int] | Ints) -> Traffic:
            return Traffic(
                times_s, np.full(len(times_s), number, np.uint16), np.asarray(grades, np.uint8)
            )

        yield traffic(heard.times_s, np.where(heard.is_urgent, URGENT, heard.grades))
        if not heard.absences:
            return
        played = self._run.quiet_run
        simulated, run_s = played.traffic[self._zone], played.days * DAY_S
        own = simulated.nodes == number
        for start_s, end_s in heard.absences:
            for turn in range(int(start_s // run_s), int(end_s // run_s) + 1):
                times_s = simulated.times_s[own] + turn * run_s
                within = (start_s < times_s) & (times_s < end_s)
                yield traffic(times_s[within], simulated.grades[own][within].tolist())


def _spells_s(alarms_s: Floats) -> list[float]:
    """The first alarm of each of the first few spells, since one flood raises many."""
    firsts_s: list[float] = alarms_s[np.diff(alarms_s, prepend=-np.inf) > DAY_S / 4].tolist()
    return firsts_s[: 2 * _PEAKS_NAMED]


def _as_logged(shares: GradeShares, exposure: Floats, heard: Heard) -> GradeShares:
    """With the quiet shares raised where the log clearly has more, as from wild values."""

    def reaching(by_grade: Floats | Ints) -> Floats:
        return np.cumsum(by_grade[::-1].astype(float))[::-1]

    logged = reaching(np.bincount(heard.grades, minlength=len(exposure)))
    excess = (logged - np.sqrt(logged)) / reaching(shares.quiet * exposure).clip(min=TINY)
    raised = np.minimum.accumulate((reaching(shares.quiet) * excess.clip(min=1)).clip(max=1))
    return shares._replace(quiet=-np.diff(raised, append=0))
