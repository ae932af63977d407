"""The exam of a node on the packet link, whose answers come from `PacketReference`.

Every question is one call of `ehwsn_<node>_slot`, and carries the state to start it from.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ehwsn_deploy.hil.exam import (
    UINT16_MAX,
    Case,
    Constant,
    Question,
    Round,
    Values,
    across,
    common_constants,
)
from ehwsn_deploy.hil.protocol import HOOK_CALL, PACKET_SLOT, Identity, Operation
from ehwsn_deploy.model.spec import SAMPLE_MAX, SAMPLE_MIN, UINT32_MAX
from ehwsn_deploy.policy import PacketNodePolicy
from ehwsn_deploy.policy.packet_spec import NO_RSSI, PAYLOAD_BYTES, PacketConditions
from ehwsn_deploy.reference import PacketReference, PacketState
from ehwsn_deploy.slots import Slots

_STATE_BYTES = 4
_MOST_READINGS = 2**12
_RADIO_RSSI_DBM = range(-200, 31)
_FLOOD_SLOTS = 300
_SLOTS_TO_AN_UNKNOWN_RSSI = 16
_GOLDEN_SHARE = 0.618

_CORNERS = ((0, 0, 0), (0, -1, -1), (-1, 0, -1), (-1, -1, 0))
"""Four of a cell's eight, which between them pair each end of an axis with each of another."""

_Cell = tuple[int, int, int]
"""Channel level, grade, band of charge."""


class PacketExam:
    """An `Exam` of the one function in the node's header."""

    operations: Sequence[Operation] = (PACKET_SLOT,)

    def __init__(self, conditions: PacketConditions, node: PacketNodePolicy) -> None:
        self.identity = Identity(node.name, node.fingerprint)
        self._conditions, self._node = conditions, node
        self._reference = PacketReference(node)
        self._readings = 2**node.storage.adc_bits
        duty = node.duty
        self._refill_us, self._cap_us = (duty.refill_us, duty.cap_us) if duty else (0, 0)
        # It is full after the refill: the duty cycle hides no cell, and a missed refill shows.
        self._ample_credit = self._cap_us - self._refill_us
        self._axes = (
            _spans(node.rssi_thresholds_dbm, NO_RSSI, SAMPLE_MAX),
            _spans(node.grade_thresholds, SAMPLE_MIN, SAMPLE_MAX),
            _spans(node.charge_thresholds, 0, self._readings - 1),
        )
        self.cell_count = math.prod(map(len, self._axes))

    def constants(self) -> list[Constant]:
        node, store = self._node, self._node.storage
        levels, grades, _ = node.shape
        return [
            *common_constants(
                node.fingerprint,
                self._conditions.slot_s,
                levels,
                store.adc_bits,
                store.full_scale_v,
            ),
            Constant("GRADES", grades),
            Constant("PAYLOAD_BYTES", PAYLOAD_BYTES),
            Constant("NO_RSSI", NO_RSSI, layout="<i"),
            Constant("sizeof(state)", _STATE_BYTES),
        ]

    def table(self) -> Sequence[tuple[Round, int]]:
        records = (
            (self._ample_credit, *self._inputs(cell, corner))
            for cell in self._cells()
            for corner in _CORNERS
        )
        return [(self._ask(records), len(_CORNERS))]

    def edges(self) -> Iterator[Round]:
        """Each input is swept where the table shows the most of it: a silent slot shows nothing."""
        node, credit = self._node, self._ample_credit
        _, reading, rssi = self._inputs(self._most_telling(axis=1))
        low, high = node.grade_thresholds[0], node.grade_thresholds[-1]
        graded = range(low, high, (high - low) // _MOST_READINGS + 1)
        samples = {*graded, *across(node.grade_thresholds, SAMPLE_MIN, SAMPLE_MAX)}
        yield self._ask((credit, sample, reading, rssi) for sample in sorted(samples))

        sample, _, rssi = self._inputs(self._most_telling(axis=2))
        steps = range(0, self._readings + 1, max(1, self._readings // _MOST_READINGS))
        readings = across([*steps, *node.charge_thresholds], 0, UINT16_MAX)
        yield self._ask((credit, sample, reading, rssi) for reading in readings)

        sample, reading, _ = self._inputs(self._most_telling(axis=0))
        strengths = across([*_RADIO_RSSI_DBM, *node.rssi_thresholds_dbm], NO_RSSI, SAMPLE_MAX)
        yield self._ask((credit, sample, reading, rssi) for rssi in strengths)

        by_choice = {self._choice(cell): self._inputs(cell) for cell in self._cells()}
        quiet = self._inputs(next(self._cells()))  # Grade 0, which the C may treat apart.
        slots = itertools.product((quiet, *by_choice.values()), self._credits())
        yield self._ask((credit, *inputs) for inputs, credit in slots)
        yield self._loop([by_choice[max(by_choice)]] * _FLOOD_SLOTS)

    def replay(self, trace: Iterable[Slots]) -> Round:
        """The store's reading is a test pattern that visits every value, not a model of it."""
        stride = round(_GOLDEN_SHARE * self._readings) | 1
        output_dbm = max(level.output_dbm for level in self._node.radio)

        def inputs() -> Iterator[Values]:
            done = 0
            for slots in trace:
                number = np.arange(done, done := done + len(slots))
                with np.errstate(divide="ignore"):
                    heard_dbm = np.rint(output_dbm + 10 * np.log10(slots.channel_gain))
                rssi = heard_dbm.clip(NO_RSSI + 1, SAMPLE_MAX).astype(int)
                rssi[number % _SLOTS_TO_AN_UNKNOWN_RSSI == 0] = NO_RSSI
                readings = number * stride % self._readings
                columns = (slots.sample_counts, readings, rssi)
                yield from zip(*(column.tolist() for column in columns), strict=True)

        return self._loop(inputs())

    def draw(self, slots: int, seed: int) -> Iterator[Slots]:
        """Half the slots have an event: at its true rarity, the top grades would never come."""
        from ehwsn_deploy.model.draw import draw_slots  # It loads SciPy, which a file can spare.

        eventful = self._conditions.model_copy(update={"prior_h1": 0.5})
        return draw_slots(eventful, self._node, slots, seed)

    def alone(self, case: Case) -> Round:
        return self._ask([case.values])

    def _ask(self, records: Iterable[Values]) -> Round:
        return Round(PACKET_SLOT, ((record, self._answer(*record)) for record in records))

    def _loop(self, inputs: Iterable[Values]) -> Round:
        """Slots from a reset, each with the credit that the one before it must leave."""

        def questions() -> Iterator[Question]:
            credit = self._reference.start.credit
            for readings in inputs:
                answer = self._answer(credit, *readings)
                yield (credit, *readings), answer
                credit = answer[-1]

        return Round(PACKET_SLOT, questions())

    def _answer(self, credit: int, *readings: int) -> Values:
        packet, state = self._reference.slot(PacketState(credit), *readings)
        if packet is None:
            return 0, 0, 0, 0, state.credit
        code, payload = packet
        return 1 + HOOK_CALL, code, len(payload), int.from_bytes(payload, "little"), state.credit

    def _credits(self) -> list[int]:
        """Just enough and too little for each airtime and for the cap, and where a sum wraps."""
        marks = [*(level.airtime_us for level in self._node.radio), self._cap_us]
        marks += [2**16, 2**24, 2**31, 2**32]
        near = itertools.product(marks, (0, self._refill_us), (-1, 0, 1))
        credits = {0, *(mark - refill + step for mark, refill, step in near)}
        return sorted(credit for credit in credits if 0 <= credit <= UINT32_MAX)

    def _cells(self) -> Iterator[_Cell]:
        return itertools.product(*self._axes)

    def _choice(self, cell: _Cell) -> int:
        level, grade, band = cell
        return self._node.alpha[level][grade][band]

    def _inputs(self, cell: _Cell, corner: _Cell = _CORNERS[0]) -> Values:
        """The sample, the store's reading and the RSSI at one corner of a cell."""
        rssi, sample, reading = (
            spans[index][end] for spans, index, end in zip(self._axes, cell, corner, strict=True)
        )
        return sample, reading, rssi

    def _most_telling(self, axis: int) -> _Cell:
        """A cell from which, along that axis, the node sends the most and in the most ways."""

        def merit(cell: _Cell) -> tuple[int, int]:
            row = [self._choice(_moved(cell, axis, index)) for index in self._axes[axis]]
            return sum(map(bool, row)), len(set(row))

        first = next(iter(self._axes[axis]))
        return max((cell for cell in self._cells() if cell[axis] == first), key=merit)


def _spans(thresholds: Sequence[int], low: int, high: int) -> dict[int, range]:
    """The readings that give each index. An index that no reading gives is left out."""
    bounds = itertools.pairwise([low, *thresholds, high + 1])
    return {index: span for index, span in enumerate(itertools.starmap(range, bounds)) if span}


def _moved(cell: _Cell, axis: int, index: int) -> _Cell:
    level, grade, band = (index if at == axis else place for at, place in enumerate(cell))
    return level, grade, band
