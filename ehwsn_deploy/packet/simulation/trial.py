"""A node of the packet link in the field's terms.

Its band is its table's band of charge. It remembers nothing but its airtime. Its row is
channel level × grades + grade.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Actions, Floats, Ints
from ehwsn_deploy.model.daylight import Daylight
from ehwsn_deploy.model.draw import draw_harvest
from ehwsn_deploy.model.slot import OFF, Course, Node, Run, State, branch, run, settled_run
from ehwsn_deploy.model.store import reading_edges_j, real_store
from ehwsn_deploy.packet.model.alarm import Voices
from ehwsn_deploy.packet.model.grades import PacketProcess, build_packet_process
from ehwsn_deploy.policy.packet_spec import PacketConditions, PacketNodeSpec

_LOW_CHARGE = 0.15
"""Of the usable energy."""
_DIMMER, _LOW_START = 0.7, 0.25
_RARE_EVENTS = 0.005
"""Up to this prior, events take too little energy to change the false alarms."""
_STRETCH_S = 1800
_FEWEST_STRETCHES = 200


class PacketBody:
    """All of a node but its table."""

    def __init__(
        self,
        conditions: PacketConditions,
        spec: PacketNodeSpec,
        grade_thresholds: Sequence[int],
        charge_thresholds: Sequence[int],
    ) -> None:
        self.conditions, self.spec = conditions, spec
        self.grade_thresholds, self.charge_thresholds = grade_thresholds, charge_thresholds
        self.process = build_packet_process(spec, grade_thresholds, conditions.prior_h1)
        self.store = real_store(spec.storage, conditions.slot_s)
        self.low_j = self.store.min_j + _LOW_CHARGE * (self.store.full_j - self.store.min_j)
        self.idle_j = spec.idle_power_w * conditions.slot_s
        self.edges_j = reading_edges_j(spec.storage, self.store, charge_thresholds)
        self.spare_j = np.append(0, self.edges_j) - self.store.min_j
        """By band, the least that the store holds above empty."""
        self.airtime_s = np.array([0, *(level.airtime_us for level in spec.radio)]) / 1e6
        limited_us = [level.airtime_us if spec.duty else 0 for level in spec.radio]
        self._airtime = np.array([0, *limited_us])
        self._refill, self._cap = (spec.duty.refill_us, spec.duty.cap_us) if spec.duty else (0, 0)
        # Credits between two airtimes allow the same, so they make one class.
        self._credits = np.unique(self._airtime)
        allowed = self._airtime <= self._credits[:, None]
        self._fallback = np.maximum.accumulate(allowed * np.arange(len(self._airtime)), axis=1)

    @property
    def affordable(self) -> Actions:
        """By band, the dearest action after which the store still pays for idling."""
        most = np.searchsorted(self.process.cost_j, self.spare_j - self.idle_j, side="right") - 1
        dearest: Actions = most.clip(min=0)
        return dearest

    def with_table(self, actions: Actions) -> Node:
        rows = actions.reshape(1, -1, actions.shape[2]).astype(np.int16)
        limits = self._airtime, self._refill, self._cap
        return Node(self.store, self.idle_j, self.edges_j, rows, self.process.cost_j, *limits)

    def draw_rows(self, grade_chances: Floats, count: int, rng: np.random.Generator) -> Ints:
        chances = np.outer(self.process.level_shares, grade_chances).ravel()
        return np.searchsorted(np.cumsum(chances)[:-1], rng.random(count), side="right")

    def situations(self, lived: Run, slots: Ints) -> Ints:
        """All that decides what the node would send in these slots. OFF stays OFF."""
        credit = np.minimum(lived.credit[slots] + self._refill, self._cap)
        classes = np.searchsorted(self._credits, credit, side="right") - 1
        bands = lived.cells[slots]
        return np.where(bands == OFF, OFF, classes * len(self.spare_j) + bands)

    def expected(self, actions: Actions, worth: Floats) -> Floats:
        """By situation and grade, the mean over the channel of `worth[level, action sent]`."""
        sent = self._fallback[:, actions]
        whole = self.process.cost_j[sent] <= self.spare_j
        levels = np.arange(len(actions))[:, None, None]
        means = np.einsum("l,clgb->cbg", self.process.level_shares, worth[levels, sent] * whole)
        return np.pad(means.reshape(-1, actions.shape[1]), ((0, 1), (0, 0)))


def course_of(harvest_j: Floats, rows: Ints) -> Course:
    return Course(harvest_j, rows.astype(np.int32), np.zeros(len(rows), np.int32))


class Life(NamedTuple):
    """A table in the field."""

    run: Run
    usual: Floats
    """By stretch and grade, the chance that a sample of that grade would reach the gateway."""
    quiet: Floats
    """The same in weeks without events, when the store is fuller and false alarms are likelier."""
    during: Floats
    """The same during an event, which drains the store and the airtime if it lasts."""
    low_share: float
    """Of slots in which the store is low."""

    @property
    def off_share(self) -> float:
        return float(np.mean(self.run.cells == OFF))

    def voices(self, process: PacketProcess, weights: Ints, nodes: int) -> Voices:
        """What the gateway hears of so many nodes with this life."""
        return Voices(nodes, weights, self.quiet * process.quiet, self.during * process.event)


class Stretches:
    """The parts of the time line within which the light, and so each node's charge, is alike."""

    def __init__(
        self, daylight: Daylight, slot_s: float, passes: int, most: int, samples: int
    ) -> None:
        """At most `most` stretches, spread evenly, with `samples` slots of each in each pass."""
        self.run_slots = passes * daylight.pass_slots
        line = daylight.slots or self.run_slots
        width = max(min(round(_STRETCH_S / slot_s), line // _FEWEST_STRETCHES), 1)
        width = width if daylight.slots else line
        starts = np.arange(line // width) * width
        if len(starts) > most:  # By the golden ratio, which falls in step with no day.
            picks = np.arange(most) * (math.sqrt(5) - 1) / 2 % 1 * len(starts)
            starts = starts[np.sort(picks.astype(int))]
        count = min(samples * most // len(starts), width)
        within = (np.arange(count) + 0.5) * width // count
        repeats = np.arange(0, self.run_slots, line)
        self.slots = np.add.outer(starts, np.add.outer(repeats, within).ravel()).astype(np.int64)
        """By stretch, the slots of a run that stand for it."""
        self.stretch_s = line * slot_s / len(starts)


class PacketTrial:
    """One node's slots, drawn once, so that every table meets the same ones."""

    def __init__(
        self,
        body: PacketBody,
        daylight: Daylight,
        stretches: Stretches,
        rng: np.random.Generator,
        *,
        hard: bool = False,
    ) -> None:
        """A `hard` trial has dimmer light, or a low start if the store takes months to fill."""
        self.body, self.stretches = body, stretches
        count, harvest = stretches.run_slots, body.spec.harvest
        harvest_j = daylight.harvest_j(harvest, count)
        if harvest_j is None:
            harvest_j = draw_harvest(harvest, count, rng)
        usable_j, self._start = body.store.full_j - body.store.min_j, None
        if hard and harvest_j.sum() < usable_j / 2:
            self._start = State(body.store.min_j + _LOW_START * usable_j)
        elif hard:
            harvest_j = _DIMMER * harvest_j
        self.course, self._calm = (
            course_of(harvest_j, body.draw_rows(body.process.usual, count, rng)),
            None,
        )
        if body.conditions.prior_h1 > _RARE_EVENTS:
            self._calm = course_of(harvest_j, body.draw_rows(body.process.quiet, count, rng))
        self._events: tuple[Ints, Course] | None = None
        if (length := body.conditions.slots_an_event) > 1:
            starts = stretches.slots[:, :: max(length // 4, 1)].ravel()
            rows = body.draw_rows(body.process.event, len(starts) * length, rng)
            self._events = starts, course_of(self.harvest_from(starts, length), rows)

    def harvest_from(self, starts: Ints, length: int) -> Floats:
        """The harvests of `length` slots from each of these, one after another."""
        return self.course.harvest_j.take(
            np.add.outer(starts, np.arange(length)).ravel(), mode="wrap"
        )

    def live(self, actions: Actions) -> Life:
        body, node, slots = self.body, self.body.with_table(actions), self.stretches.slots
        lived = (
            run(node, self._start, self.course) if self._start else settled_run(node, self.course)
        )
        arriving = body.expected(actions, body.process.arrival)
        usual = quiet = during = arriving[body.situations(lived, slots)].mean(axis=1)
        if self._calm:
            quiet = arriving[body.situations(settled_run(node, self._calm), slots)].mean(axis=1)
        if self._events:
            events = branch(node, lived, *self._events)
            every = np.arange(len(events.cells)).reshape(len(slots), -1)
            during = arriving[body.situations(events, every)].mean(axis=1)
        return Life(lived, usual, quiet, during, float(np.mean(lived.energy_j < body.low_j)))

    def divergence(self, life: Life) -> float:
        return float(life.usual.mean(axis=0) @ self.body.process.divergence)

    def power_w(self, actions: Actions, life: Life) -> float:
        """Each slot counts with what it would spend in the mean, which leaves little to chance."""
        process = self.body.process
        spent_j = self._mean(actions, life, process.cost_j) @ process.usual
        return float(spent_j) / self.body.conditions.slot_s

    def action_shares(self, actions: Actions, life: Life, grade_chances: Floats) -> Floats:
        """By action, the share of slots with these chances of each grade that take it."""
        each = np.eye(len(self.body.process.cost_j))
        return np.array([self._mean(actions, life, only) @ grade_chances for only in each])

    def _mean(self, actions: Actions, life: Life, worth: Floats) -> Floats:
        """By grade, the mean over the run of `worth[action sent]`."""
        body = self.body
        means = body.expected(actions, np.broadcast_to(worth, body.process.arrival.shape))
        situations = body.situations(life.run, self.stretches.slots.ravel()) % len(means)
        return np.bincount(situations, minlength=len(means)) / len(situations) @ means
