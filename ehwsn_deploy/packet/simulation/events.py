"""Events played out in a zone, packet by packet, as its gateway would meet them.

Each event branches off the nodes' runs at a slot of its own, so rare events cost no waiting. Every
node samples at its own phase, its packets are lost by chance and take their airtime, and the window
slides. An event is detected if it raises an alarm within twice its length of its start.
"""

import numpy as np

from ehwsn_deploy.model.arrays import Actions, Floats, Ints
from ehwsn_deploy.model.slot import branch
from ehwsn_deploy.packet.simulation.trial import Life, PacketTrial, course_of
from ehwsn_deploy.policy.packet_spec import PacketConditions

_FEWEST_EVENTS, _MOST_NODE_SLOTS = 1000, 2**23


class Events:
    """Call `hear` for each node of the zone, and then `detected`."""

    def __init__(
        self,
        conditions: PacketConditions,
        run_slots: int,
        wanted: int,
        nodes: int,
        rng: np.random.Generator,
    ) -> None:
        self._rng, self._slot_s = rng, conditions.slot_s
        # In slots from a branch's start: a window of quiet, the event, and as long again.
        self._begins, self._lasts = conditions.slots_an_event, conditions.window_s / self._slot_s
        self._length = 3 * self._begins
        self.count = min(wanted, max(_MOST_NODE_SLOTS // (nodes * self._length), _FEWEST_EVENTS))
        places = (np.arange(self.count) + rng.random(self.count)) / self.count
        self._starts = (places * run_slots).astype(np.int64)
        self._apart = 2 * self._length + 2
        """All events lie on one time line, too far apart for a window to span two."""
        self._times: list[Floats] = []
        self._ends: list[Floats] = []
        self._weights: list[Ints] = []

    def hear(self, trial: PacketTrial, actions: Actions, life: Life, weights: Ints) -> None:
        body, rng, process = trial.body, self._rng, trial.body.process
        times = rng.random((self.count, 1)) + np.arange(self._length)
        inside = ((times >= self._begins) & (times < self._begins + self._lasts)).ravel()
        rows = body.draw_rows(process.quiet, inside.size, rng)
        rows[inside] = body.draw_rows(process.event, int(inside.sum()), rng)
        course = course_of(trial.harvest_from(self._starts, self._length), rows)
        sent = branch(body.with_table(actions), life.run, self._starts, course).sent
        chances = rng.random(len(sent))  # For every slot, so that all tables meet the same ones.
        (slots,) = sent.nonzero()
        levels, grades = np.divmod(rows[slots], len(weights))
        arrived = chances[slots] < process.arrival[levels, sent[slots]]
        slots = slots[arrived]
        sampled = times.ravel()[slots] + slots // self._length * self._apart
        arrivals = sampled + body.airtime_s[sent[slots]] / self._slot_s
        # A packet counts until it is too old, or its node has sent an event's worth after it.
        replaced = np.append(arrivals, np.full(self._begins, np.inf))[self._begins :]
        self._times.append(arrivals)
        self._ends.append(np.minimum(arrivals + self._lasts, replaced))
        self._weights.append(weights[grades[arrived]])

    def detected(self, threshold: int) -> int:
        """How many of the events raise an alarm."""
        times, weights = np.concatenate(self._times), np.concatenate(self._weights)
        now = np.sort(times)
        scores = _sum_until(now, times, weights) - _sum_until(
            now, np.concatenate(self._ends), weights
        )
        events, when = np.divmod(now[scores >= threshold], self._apart)
        in_time = (when >= self._begins) & (when <= self._begins + 2 * self._lasts)
        return len(np.unique(events[in_time]))


def _sum_until(now: Floats, times: Floats, weights: Ints) -> Ints:
    """For each moment, the weights whose time is then or earlier."""
    order = np.argsort(times)
    sums: Ints = np.append(0, np.cumsum(weights[order]))[
        np.searchsorted(times[order], now, "right")
    ]
    return sums
