"""An exam: what to ask a node, and what the reference says that it must answer.

Each link has its own, in `analog_exam` and `packet_exam`. The rest of `hil` sees only this.
"""

import contextlib
import math
import struct
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.hil.protocol import SLOT, START, Identity, Operation
from ehwsn_deploy.slots import Slots

Values = tuple[int, ...]
Question = tuple[Values, Values]
"""A record to send, and the answer that it must draw."""

UINT8_MAX, UINT16_MAX = 2**8 - 1, 2**16 - 1


class Round(NamedTuple):
    """Questions of one kind."""

    operation: Operation
    questions: Iterable[Question]
    start: Values | None = None
    """For the closed loop of protocol 1, the state that the agent starts from."""


class Constant(NamedTuple):
    """A value that the node's header must define. One that it must not define is 0."""

    name: str
    value: float
    slack: float = 0
    """How far off the header's rounding may leave it."""
    layout: str = "<I"
    """How to read the four bytes that the agent reports, as `struct` has it."""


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


class Exam(Protocol):
    """All that is asked of one node."""

    identity: Identity
    operations: Sequence[Operation]
    """The operations that a case may name."""
    cell_count: int

    def constants(self) -> list[Constant]:
        """The constants that the node must hold, in the protocol's order."""

    def table(self) -> Sequence[tuple[Round, int]]:
        """Rounds that each go through every cell in one order, with their questions a cell."""

    def edges(self) -> Iterator[Round]:
        """Both sides of every threshold and of every argument's range."""

    def replay(self, trace: Iterable[Slots]) -> Round:
        """A trace's slots, each from the state that the one before it left."""

    def draw(self, slots: int, seed: int) -> Iterator[Slots]:
        """A trace from the node's sensor log or model. A shorter one starts a longer one."""

    def alone(self, case: Case) -> Round:
        """One case."""


def parse_case(text: str, operations: Collection[Operation]) -> Case:
    """The case that `str` wrote, if it is of one of those operations."""
    name, _, numbers = text.partition(":")
    for operation in operations:
        if operation.name == name:
            with contextlib.suppress(ValueError, struct.error):
                case = Case(operation, tuple(map(int, numbers.split(","))))
                state = START.record.format if operation is SLOT else "<"
                struct.pack(state + operation.record.format[1:], *case.values)
                return case
    first = next(iter(operations))
    raise InputError(
        f"--case {text!r:.80} is not a case for this node; copy one from a mismatch, "
        f"or write it as {first.name}:{','.join(first.inputs).upper()}"
    )


def common_constants(
    fingerprint: str, slot_s: float, channel_levels: int, adc_bits: int, full_scale_v: float
) -> list[Constant]:
    """The first five, which the headers of both links have."""
    slot_ms = round(slot_s * 1000, 9)
    return [
        Constant("ID", int(fingerprint[:8], 16)),
        Constant("SLOT_MS", int(slot_ms) if slot_ms % 1 == 0 and slot_ms < 2**32 else 0),
        Constant("CHANNEL_LEVELS", channel_levels),
        Constant("ADC_BITS", adc_bits),
        Constant("ADC_FULL_SCALE_MV", math.ceil(round(full_scale_v * 1000, 6))),
    ]


def around(thresholds: Iterable[int], low: int, high: int) -> list[int]:
    """Each threshold, the value below it, and the ends of the range."""
    values = {value for threshold in thresholds for value in (threshold - 1, threshold)}
    return sorted(value for value in values | {low, high} if low <= value <= high)


def across(thresholds: Iterable[int], low: int, high: int) -> list[int]:
    """As `around`, with values all over the range: where a narrow type wraps, and in between."""
    powers = [sign * 2**bit for bit in range(32) for sign in (1, -1)]
    between = range(low, high, (high - low) // 256 + 1)
    return sorted({*around([*thresholds, 0, *powers], low, high), *between})
