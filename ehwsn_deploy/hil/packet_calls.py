"""Calls of `ehwsn_<node>_slot` that reach a chosen cell of its table."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ehwsn_deploy.model.spec import SAMPLE_MAX, SAMPLE_MIN
from ehwsn_deploy.policy import PacketNodePolicy
from ehwsn_deploy.policy.packet_spec import NO_RSSI
from ehwsn_deploy.policy.packet_table import LEVEL_STEPS, OLDEST, SCORE_STEPS
from ehwsn_deploy.reference import LEARNED_LIMIT, PacketState

Cell = tuple[int, int, int]
"""Channel level, grade, band of charge."""

CORNERS = ((0, 0, 0), (0, -1, -1), (-1, 0, -1), (-1, -1, 0))
"""Four of a cell's eight, which between them pair each end of an axis with each of another."""

MOST_RISE = LEARNED_LIMIT - LEVEL_STEPS
_SETTLED_SPREAD = 1235
"""About 5 counts: wide enough for every score to occur, and odd, so that rounding shows."""


class Call(NamedTuple):
    """The arguments of one slot."""

    state: PacketState
    sample: int
    store_adc: int
    rssi_dbm: int

    def with_state(self, **members: int) -> "Call":
        """The same call, with these members of the state changed."""
        return self._replace(state=self.state._replace(**members))


class TableCalls:
    """Calls from a state in which only the table decides, as far as there is one.

    Grades go by a *value*: the sample, turned over if events lower it, or for a node that learns
    the sample's rise over the level.
    """

    def __init__(self, node: PacketNodePolicy) -> None:
        self.node = node
        # It is full after the refill: the duty cycle hides no cell, and a missed refill shows.
        self.ready = PacketState(
            credit=node.duty.cap_us - node.duty.refill_us if node.duty else 0,
            countdown=node.heartbeat.slots if node.heartbeat else 0,
        )
        refill_us = node.duty.refill_us if node.duty else node.radio[0].airtime_us
        self.least_credit = max(node.radio[0].airtime_us - refill_us, 0)
        """With a slot's refill, this just pays for the cheapest level."""
        self.grade_starts = list(node.grade_thresholds)
        self.value_range = SAMPLE_MIN, SAMPLE_MAX
        if node.learning:
            self.ready = self.ready._replace(spread=_SETTLED_SPREAD, age=OLDEST)
            self.grade_starts = [self.rise_for(score) for score in node.grade_thresholds]
            self.value_range = -MOST_RISE, MOST_RISE
        self._axes = (
            _spans(node.rssi_thresholds_dbm, NO_RSSI, SAMPLE_MAX),
            _spans(self.grade_starts, *self.value_range),
            _spans(node.charge_thresholds, 0, 2**node.storage.adc_bits - 1),
        )
        self.cell_count = math.prod(map(len, self._axes))
        self.quiet = self.at(next(self.cells()))
        """At grade 0, which the C may treat apart."""

    def cells(self) -> Iterator[Cell]:
        """The cells that some call reaches."""
        return itertools.product(*self._axes)

    def choice(self, cell: Cell) -> int:
        """What the table holds there."""
        level, grade, band = cell
        return self.node.alpha[level][grade][band]

    def at(self, cell: Cell, corner: Cell = CORNERS[0]) -> Call:
        """The call at one corner of a cell."""
        rssi, value, reading = (
            spans[index][end] for spans, index, end in zip(self._axes, cell, corner, strict=True)
        )
        return self.with_value(Call(self.ready, 0, reading, rssi), value)

    def with_value(self, call: Call, value: int) -> Call:
        """The same call, with the sample and the level that give this value."""
        sample = value
        if self.node.learning:
            # The middle of the range, unless the level would then lie outside it.
            lowest, highest = -(-value // LEVEL_STEPS), (LEARNED_LIMIT - 1 + value) // LEVEL_STEPS
            counts = min(max(-SAMPLE_MIN, lowest), highest)
            sample, call = counts + SAMPLE_MIN, call.with_state(level=counts * LEVEL_STEPS - value)
        return self.after_step(call._replace(sample=self.turned(sample)), 1)

    def after_step(self, call: Call, step: int) -> Call:
        """The same call, in which the sample has just risen by `step` as the node sees it."""
        previous = (self.turned(call.sample) - SAMPLE_MIN - step) % 2**16
        if self.node.sends_readings:
            return call.with_state(previous=previous)
        return call.with_state(last=previous % 256) if self.node.learning else call

    def turned(self, sample: int) -> int:
        """A sample as the node sees it, and the other way round."""
        return -1 - sample if self.node.falling else sample

    def rise_for(self, score: int) -> int:
        """The least rise with this score."""
        assert self.node.learning
        return -(-score * self.node.learning.scale(_SETTLED_SPREAD) // SCORE_STEPS)

    def by_choice(self, grades: range | None = None) -> dict[int, Call]:
        """A call for each choice that the table holds at those grades, at the highest with it."""
        among = (cell for cell in self.cells() if grades is None or cell[1] in grades)
        cells = {self.choice(cell): cell for cell in sorted(among, key=lambda cell: cell[1])}
        return {choice: self.at(cell) for choice, cell in cells.items()}

    def most_telling(self, axis: int) -> Call:
        """A call from which, along that axis, the node sends the most and in the most ways."""

        def merit(cell: Cell) -> tuple[int, int]:
            row = [self.choice(_moved(cell, axis, index)) for index in self._axes[axis]]
            return sum(map(bool, row)), len(set(row))

        first = next(iter(self._axes[axis]))
        return self.at(max((cell for cell in self.cells() if cell[axis] == first), key=merit))


def _spans(thresholds: Sequence[int], low: int, high: int) -> dict[int, range]:
    """The readings that give each index. An index that no reading gives is left out."""
    bounds = itertools.pairwise(min(bound, high + 1) for bound in [low, *thresholds, high + 1])
    return {index: span for index, span in enumerate(itertools.starmap(range, bounds)) if span}


def _moved(cell: Cell, axis: int, index: int) -> Cell:
    level, grade, band = (index if at == axis else place for at, place in enumerate(cell))
    return level, grade, band
