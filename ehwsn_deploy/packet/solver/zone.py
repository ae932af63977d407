"""A zone's nodes in the field, where any set of tables can be tried for its P_D."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Actions, Floats, Ints
from ehwsn_deploy.model.daylight import Daylight
from ehwsn_deploy.packet.model.alarm import Alarm, place_alarm, weights_for
from ehwsn_deploy.packet.model.grades import PacketProcess
from ehwsn_deploy.packet.simulation.events import Events
from ehwsn_deploy.packet.simulation.trial import Life, PacketBody, PacketTrial, Stretches

Weigh = Callable[[PacketProcess, Floats], Ints]

_EVENTS = 40_000
_LIFTS = (-0.75, -0.55, -0.35, -0.15, 0.2)


class Kind(NamedTuple):
    """Alike nodes."""

    body: PacketBody
    nodes: int


class Demands(NamedTuple):
    """What a zone must keep to."""

    false_alarms: float
    """A slot."""
    budget_w: float


class Effort(NamedTuple):
    """How closely a zone is looked at."""

    slots: int
    """At least; a run is whole passes of the record."""
    stretches: int
    samples: int


ROUGH, CLOSE = Effort(1, 128, 10), Effort(2**17, 1024, 10)


class Plan(NamedTuple):
    """Tables for a zone, with the gateway's settings and what comes of them. Lists go by kind."""

    field: "ZoneField"
    tables: Sequence[Actions]
    lives: Sequence[Life]
    powers_w: Sequence[float]
    weights: Sequence[Ints]
    alarm: Alarm

    @property
    def power_w(self) -> float:
        return float(np.dot([kind.nodes for kind in self.field.kinds], self.powers_w))

    @property
    def off_share(self) -> float:
        return self._over_nodes([life.off_share for life in self.lives])

    @property
    def low_share(self) -> float:
        return self._over_nodes([life.low_share for life in self.lives])

    def _over_nodes(self, by_kind: Sequence[float]) -> float:
        return float(np.average(by_kind, weights=[kind.nodes for kind in self.field.kinds]))


class ZoneField:
    def __init__(
        self, kinds: Sequence[Kind], daylight: Daylight, effort: Effort, *, hard: bool = False
    ) -> None:
        self.kinds, self.daylight, self.conditions = kinds, daylight, kinds[0].body.conditions
        passes = -(-effort.slots // len(kinds) // daylight.pass_slots)
        stretches = Stretches(daylight, self.conditions.slot_s, passes, *effort[1:])
        self.trials = [
            PacketTrial(kind.body, daylight, stretches, np.random.default_rng(seed), hard=hard)
            for seed, kind in enumerate(kinds)
        ]

    def plan(self, tables: Sequence[Actions], allowed: float, weigh: Weigh = weights_for) -> Plan:
        """With the threshold for at most `allowed` false alarms a slot."""
        lives = [trial.live(table) for trial, table in zip(self.trials, tables, strict=True)]
        powers_w = list(map(PacketTrial.power_w, self.trials, tables, lives))
        return Plan(self, tables, lives, powers_w, *self._gateway(lives, allowed, weigh))

    def reweighed(self, plan: Plan, allowed: float) -> Plan:
        """With the best of a few lifts of the weights, which also takes up a threshold's slack."""
        weighings = (functools.partial(weights_for, lift=lift) for lift in _LIFTS)
        settings = [self._gateway(plan.lives, allowed, weigh) for weigh in weighings]
        weights, alarm = max([(plan.weights, plan.alarm), *settings], key=lambda s: s[1].detection)
        return plan._replace(weights=weights, alarm=alarm)

    def detection(self, plan: Plan) -> float:
        """From events that are played out, all plans meeting the same ones."""
        nodes, slots = sum(kind.nodes for kind in self.kinds), self.trials[0].stretches.run_slots
        events = Events(self.conditions, slots, _EVENTS, nodes, np.random.default_rng(0))
        parts = self.kinds, self.trials, plan.tables, plan.lives, plan.weights
        for kind, trial, table, life, weights in zip(*parts, strict=True):
            for _ in range(kind.nodes):
                events.hear(trial, table, life, weights)
        return events.detected(plan.alarm.threshold) / events.count

    def _gateway(
        self, lives: Sequence[Life], allowed: float, weigh: Weigh
    ) -> tuple[Sequence[Ints], Alarm]:
        voices = [
            life.voices(body.process, weigh(body.process, life.quiet.mean(axis=0)), nodes)
            for (body, nodes), life in zip(self.kinds, lives, strict=True)
        ]
        return [each.weights for each in voices], place_alarm(self.conditions, voices, allowed)
