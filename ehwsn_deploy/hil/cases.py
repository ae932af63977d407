"""What to ask a node, and what the reference says that it must answer."""

import functools
import itertools
import struct
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.hil import protocol
from ehwsn_deploy.hil.protocol import ALPHA, BATTERY, HARVEST_STATE, SLOT, START, STEP, Operation
from ehwsn_deploy.model.spec import Q16, SAMPLE_MAX, SAMPLE_MIN, UINT32_MAX
from ehwsn_deploy.policy import NodePolicy
from ehwsn_deploy.reference import Action, ReferenceNode, State

Values = tuple[int, ...]
Question = tuple[Values, Values]
"""A record to send, and the answer that it must draw."""

_UINT8_MAX, _UINT16_MAX = 2**8 - 1, 2**16 - 1
_MOST_BITS_READ_IN_FULL = 12
_OPERATIONS = {op.name: op for op in (ALPHA, STEP, HARVEST_STATE, BATTERY, SLOT)}


@dataclass(frozen=True)
class Case:
    """One question that stands alone. A slot's values start with the state before it."""

    operation: Operation
    values: Values

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each value."""
        return (START.inputs if self.operation is SLOT else ()) + self.operation.inputs

    def __str__(self) -> str:
        return f"{self.operation.name}:{','.join(map(str, self.values))}"


def parse_case(text: str) -> Case:
    """The case that `str` wrote."""
    name, _, numbers = text.partition(":")
    try:
        case = Case(_OPERATIONS[name], tuple(map(int, numbers.split(","))))
        state = START.record.format if case.operation is SLOT else "<"
        struct.pack(state + case.operation.record.format[1:], *case.values)
    except (KeyError, ValueError, struct.error):
        raise InputError(
            f"--case {text!r:.80} is not a case; copy one from a mismatch, such as alpha:0,2,57"
        ) from None
    return case


def questions(
    reference: ReferenceNode, operation: Operation, records: Iterable[Values]
) -> Iterator[Question]:
    """Records of an operation that keeps no state, each with its right answer."""
    for record in records:
        if operation is STEP:
            yield record, _on_the_wire(reference.step(*record))
        else:
            yield record, (getattr(reference, operation.name)(*record),)


def slot_questions(
    reference: ReferenceNode, state: State, records: Iterable[Values]
) -> Iterator[Question]:
    """Slots in closed loop from `state`, each with its right answer."""
    advance = reference.advance
    for record in records:
        sample, level, harvest_q16 = record
        action, state = advance(state, sample, level, harvest_q16)
        yield record, _on_the_wire(action) + state


@functools.lru_cache(maxsize=4096)
def _on_the_wire(action: Action) -> Values:
    detected, spent, code = action
    flags = protocol.DETECTED * detected + (protocol.HOOK_CALL if spent else 0)
    return flags, spent, spent, code


def cells(node: NodePolicy) -> Iterator[Values]:
    """Every cell of the table."""
    return itertools.product(*map(range, node.shape))


def edges(reference: ReferenceNode) -> Iterator[tuple[Operation, list[Values]]]:
    """Both sides of every threshold and of every argument's range, and each spend once."""
    node = reference.node
    states, levels, length = node.shape
    corners: list[Values] = list(
        itertools.product(
            _around([states], 0, _UINT8_MAX),
            _around([levels], 0, _UINT8_MAX),
            _around([1, length, 2**8, 2**15], 0, _UINT16_MAX),
        )
    )
    threshold = node.detector.sample_threshold
    spends = {reference.alpha(*cell): cell for cell in cells(node)}
    full = itertools.product(range(states), range(levels), [node.battery_units])
    samples = _around([0, threshold, threshold + 1], SAMPLE_MIN, SAMPLE_MAX)
    yield ALPHA, [*corners, *_past_the_last_rows(node)]
    yield STEP, [(sample, *spends[max(spends)]) for sample in samples]
    yield STEP, [(threshold, *cell) for cell in (*spends.values(), *full, *corners)]
    yield HARVEST_STATE, [(q16,) for q16 in _around(node.harvest.thresholds_q16, 0, UINT32_MAX)]
    if node.gauge:
        yield BATTERY, [(reading,) for reading in _readings(reference, node.gauge.adc_bits)]


def edge_loops(node: NodePolicy) -> Iterator[tuple[State, list[Values]]]:
    """Short closed loops that empty and fill the battery, and borrow and carry a fraction."""
    threshold, top_level = node.detector.sample_threshold, node.shape[1] - 1
    harvests = _around([node.idle_q16, Q16, node.idle_q16 + Q16, 2**31], 0, UINT32_MAX)
    slots: list[Values] = [
        (sample, top_level, q16) for q16 in harvests for sample in (threshold - 1, threshold)
    ]
    batteries = sorted({0, node.battery_units // 2, node.battery_units})
    for battery, carry_q16 in itertools.product(batteries, (0, Q16 - 1)):
        yield State(battery, carry_q16, 0), slots


def _past_the_last_rows(node: NodePolicy) -> Iterator[Values]:
    """A level or state past its range, at a battery that tells the last row from each other."""
    states, levels, _ = node.shape
    for state, level in itertools.product(range(states), range(levels)):
        row = node.alpha[state][level]
        for battery in _first_difference(row, node.alpha[state][-1]):
            yield from ((state, past, battery) for past in (levels, _UINT8_MAX))
        for battery in _first_difference(row, node.alpha[-1][level]):
            yield from ((past, level, battery) for past in (states, _UINT8_MAX))


def _first_difference(row: Values, other: Values) -> Iterator[int]:
    return itertools.islice((at for at, spend in enumerate(row) if spend != other[at]), 1)


def _readings(reference: ReferenceNode, adc_bits: int) -> list[int]:
    readings = range(2**adc_bits)
    if adc_bits <= _MOST_BITS_READ_IN_FULL:
        steps: Iterable[int] = readings
    else:
        units = range(reference.node.battery_units + 1)
        steps = (bisect_left(readings, unit, key=reference.battery) for unit in units)
    return _around([*steps, len(readings), 2**15], 0, _UINT16_MAX)


def _around(thresholds: Iterable[int], low: int, high: int) -> list[int]:
    """Each threshold, the value below it, and the ends of the range."""
    values = {value for threshold in thresholds for value in (threshold - 1, threshold)}
    return sorted(value for value in values | {low, high} if low <= value <= high)
