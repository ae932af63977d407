"""What a zone detects along its sensors' logs, from a short run of the simulation's own loop.

Only a run shows drift, wild values, real events, and noise that a zone's nodes share. Every plan
meets the same stretches of time, the same made-up events and the same fades, so that two plans
differ by little luck. Each stretch starts with the charge that the plan's walk has there.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.packet.simulation.air import Traffic, received
from ehwsn_deploy.packet.simulation.evidence import exposure_of, highest_score, window_of
from ehwsn_deploy.packet.simulation.false_alarms import FalseAlarms
from ehwsn_deploy.packet.simulation.firmware import firmware_of
from ehwsn_deploy.packet.simulation.node_loop import STRETCH, Script
from ehwsn_deploy.packet.simulation.play import new_tally, play_script
from ehwsn_deploy.packet.simulation.real_events import ZoneLogs
from ehwsn_deploy.packet.simulation.samples import STRONGER
from ehwsn_deploy.packet.simulation.scoring import Scores, delays_s
from ehwsn_deploy.packet.simulation.site import Site
from ehwsn_deploy.packet.simulation.trials import Shape, described_shape, trials_within, witnesses
from ehwsn_deploy.packet.solver.lifetime import DARKER
from ehwsn_deploy.packet.solver.planner import Plan, Planner
from ehwsn_deploy.packet.solver.shared_log import SharedLog

_FEWEST_SLOTS = 2**15
"""However many nodes there are. Fewer hold too few peaks."""
_STRETCHES, _LONGEST_STRETCH = 16, 2**12
"""They are spread over the lifetime, so that a run meets every season and every stage of a cell."""
_DARKER_EVERY = 3
"""One stretch in so many has less harvest, since tables must also work in a darker month."""


class Delays(NamedTuple):
    """For each event, the time to its alarm as a share of its length. NaN if it is missed."""

    made_up: Floats
    real: Floats


class PlayedZone:
    """One of a planner's zones, played for about so many slots of all its nodes together."""

    def __init__(self, planner: Planner, zone: int, node_slots: int) -> None:
        self._site, self._kinds, self._zone = (site := planner.site), planner.kinds, zone
        nodes, logs, rng = site.zones[zone], site.logs[zone], np.random.default_rng(zone)
        assert logs
        self._logs, slot_s = logs, site.conditions.slot_s
        self._starts, ends = _stretches(site, logs, node_slots // len(nodes))
        self._is_darker = np.arange(len(ends)) % _DARKER_EVERY == 1
        self._exposure = exposure_of(site, zone, self._starts, ends)
        self._real = logs.occurrences(self._starts, ends)
        self._shared = (
            SharedLog(planner, zone, self._starts, ends) if logs.is_one_shared_log else None
        )

        shapes, window = _shapes(described_shape(site.conditions)), planner.kinds[0].window_slots
        trials = np.concatenate(
            [
                trials_within(start, end, node_slots, shapes, window, rng)
                for start, end in zip(self._starts, ends, strict=True)
            ]
        )
        trials = trials[~logs.has_event(trials["first"], trials["end"])]
        self._trials_s = trials["start"] * slot_s, trials["end"] * slot_s
        sees = witnesses(len(trials), len(nodes), site.conditions.seen_by, rng)
        deals, self._scripts = rng.integers(2**32, size=len(ends)).tolist(), {}
        for place, node in enumerate(nodes):
            stretches = np.zeros(len(ends), STRETCH)
            stretches["start"], stretches["end"] = self._starts + rng.random(len(ends)), ends
            stretches["light"] = np.where(self._is_darker, DARKER, 1)
            stretches["log_shift"] = [node.log_turn.shift(deal) for deal in deals]
            seed, no_events = int(rng.integers(2**62)), np.array([np.inf])
            self._scripts[node.number] = Script(
                place, 0, seed, node.tick, stretches, no_events, trials, sees[place]
            )

    def delays(self, plan: Plan, rates: Sequence[float]) -> Iterator[Delays]:
        """At the thresholds that keep to each of these multiples of the false alarms."""
        quiet, tried, weights = self._play(plan)
        window, allowed = window_of(self._site, plan.window_s), self._site.allowed_per_day
        in_quiet, in_trials = Scores(quiet, weights, window), Scores(tried, weights, window)
        if self._shared:
            false_alarms = self._shared.false_alarms(quiet, weights, window, in_quiet.highest())
        else:
            most, is_quiet = (
                self._exposure.most(max(rates) * allowed),
                self._logs.is_quiet(quiet.times_s),
            )
            false_alarms = FalseAlarms(
                *in_quiet.counts(most, None, is_quiet, roughly=True), self._exposure
            )
        highest = highest_score(weights.tolist(), window)
        for rate in rates:
            threshold = math.ceil(false_alarms.threshold(rate * allowed, highest, run_errors=0))
            made_up = _lateness(in_trials.reaching_s(threshold), *self._trials_s)
            alarms_s = in_quiet.alarms_s(threshold) if len(self._real.events) else np.zeros(0)
            yield Delays(made_up, _lateness(alarms_s, *self._real[:2]))

    def _play(self, plan: Plan) -> tuple[Traffic, Traffic, Ints]:
        """What arrives in quiet and in the trials, and the weights by node and grade."""
        weights = np.zeros((len(self._scripts), max(map(len, plan.weights))), np.int64)
        packets = []
        for kind, draft, own in zip(self._kinds, plan.drafts, plan.weights, strict=True):
            firmware, steps = (
                firmware_of(kind.node, draft.table),
                kind.lifetime.steps_at(self._starts),
            )
            darker_j = kind.lifetime.darker_charges_j(draft.load)
            charges_j = np.where(self._is_darker, darker_j[steps], draft.charges_j[steps])
            for node in (node for node in kind.nodes if node.zone == self._zone):
                script = self._scripts[node.number]
                script = script._replace(stretches=script.stretches.copy())
                script.stretches["energy_j"] = charges_j
                weights[script.node, : len(own)] = own
                tally = new_tally(self._site, firmware)
                tally.states["credit"] = firmware.cap_us // 2
                packets.append(play_script(node, firmware, script, tally))
        sent, tried_out = zip(*packets, strict=True)
        (quiet,), (tried,) = received(sent, tried_out, zones=1)
        return quiet, tried, weights


def _lateness(alarms_s: Floats, starts_s: Floats, ends_s: Floats) -> Floats:
    lateness: Floats = delays_s(alarms_s, starts_s, ends_s) / (ends_s - starts_s).clip(min=1e-9)
    return lateness


def _shapes(described: Shape) -> list[Shape]:
    """The range of events that the search aims at: as described, stronger, quicker and slower.

    An alarm after an event's end is rare, so these trials end with their events.
    """
    length, rise = described.length, described.rise
    stronger, quicker = described._replace(strength=STRONGER), described._replace(rise=rise / 3)
    slower = described._replace(length=2 * length, rise=max(2 * rise, length / 2))
    shapes = [described, stronger, described, quicker, described, slower, described, described]
    return [shape._replace(deadline=shape.length + 1) for shape in shapes]


def _stretches(site: Site, logs: ZoneLogs, slots: int) -> tuple[Floats, Floats]:
    """The starts and ends of the times that are played, which cover the logs evenly.

    Logs that are too long to play whole are sampled. Up to half of the sample has real events.
    """
    length, slots = min(len(logs.is_known), site.timeline.rows), max(slots, _FEWEST_SLOTS)
    starts: Floats
    if slots >= length:
        passes = slots // length
        count = passes * math.ceil(_STRETCHES / passes)
        stretch = passes * length / count
        starts = np.linspace(0, passes * length, count, endpoint=False)
    else:
        stretch = max(min(_LONGEST_STRETCH, slots / _STRETCHES), 8 * site.conditions.event_slots)
        starts = np.arange(0, max(length - stretch, 0) + 1, stretch, dtype=float)
        count, has_event = math.ceil(slots / stretch), logs.has_event(starts, starts + stretch)
        eventful = _evenly(starts[has_event], count // 2)
        starts = np.union1d(
            eventful, _evenly(np.setdiff1d(starts, eventful), count - len(eventful))
        )
    # Whole passes of the time line lie between the stretches, or between the passes of the logs
    # if those have real events, which a break could cut in two.
    breaks = starts // length if logs.events else np.arange(len(starts))
    spare = max(site.lifetime_passes - math.ceil(starts[-1] / site.timeline.rows) - 1, 0)
    starts = starts + site.timeline.rows * np.floor(spare * (breaks + 0.5) / (breaks[-1] + 1))
    return starts, starts + stretch


def _evenly(values: Floats, count: int) -> Floats:
    if count >= len(values):
        return values
    return np.asarray(values[((np.arange(count) + 0.5) * len(values) / count).astype(int)])
