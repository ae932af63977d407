"""What a run found, as data and in words."""

from collections.abc import Iterator
from dataclasses import dataclass

from ehwsn_deploy.hil import protocol
from ehwsn_deploy.hil.cases import Case, Values
from ehwsn_deploy.hil.line import LinkStats

Fields = dict[str, int] | dict[str, str]

IDENTITY, TABLE, EDGES, REPLAY, CASE = "identity", "table", "edges", "replay", "case"
"""The names of the checks."""


@dataclass(frozen=True)
class Mismatch:
    """A case that the node answered differently from the reference."""

    place: str
    """In words, such as `slot 17`."""
    inputs: Fields
    expected: Fields
    actual: Fields
    case: str | None = None
    """What `hil --case` takes to run it again."""
    slot: int | None = None
    """Its row in the trace, counted from 0."""

    def __str__(self) -> str:
        wrong = [name for name, value in self.expected.items() if self.actual[name] != value]
        rows = {"inputs": self.inputs, "expected": self.expected, "actual": self.actual}
        return f"{self.place}: wrong {', '.join(wrong)}" + "".join(
            f"\n  {label + ':':<10} {' '.join(f'{name}={value}' for name, value in row.items())}"
            for label, row in rows.items()
            if row
        )


def mismatch(case: Case, expected: Values, actual: Values, slot: int | None = None) -> Mismatch:
    """A wrong answer, with its values named."""
    operation = case.operation
    if operation is protocol.SLOT:
        place = "closed loop" if slot is None else f"slot {slot}"
    else:
        place = f"{operation.name}({', '.join(map(str, case.values))})"
    return Mismatch(
        place,
        dict(zip(case.names, case.values, strict=True)),
        dict(_named(operation, expected)),
        dict(_named(operation, actual)),
        str(case),
        slot,
    )


def _named(operation: protocol.Operation, answer: Values) -> Iterator[tuple[str, int]]:
    for name, value in zip(operation.outputs, answer, strict=True):
        if name == "flags":
            yield "detected", value & protocol.DETECTED
            yield "hook_calls", value // protocol.HOOK_CALL
        else:
            yield name, value


@dataclass(frozen=True)
class Check:
    """One stage of a run."""

    name: str
    cases: int
    mismatches: int
    examples: tuple[Mismatch, ...]
    """The first few mismatches."""
    seconds: float
    wire_bytes: tuple[int, int] = (0, 0)
    """To the node and from it."""

    @property
    def summary(self) -> str:
        """The verdict in one line."""
        return f"{self.name}: {self.mismatches:,} of {self.cases:,} cases wrong"


@dataclass(frozen=True)
class NodeResult:
    """The checks of one node, which stop at `identity` if the firmware is for another table."""

    node: str
    checks: tuple[Check, ...]
    link: LinkStats

    def cases(self, check: str) -> int:
        """How many cases a check ran."""
        return sum(done.cases for done in self.checks if done.name == check)

    @property
    def mismatches(self) -> int:
        """In all checks."""
        return sum(check.mismatches for check in self.checks)


@dataclass(frozen=True)
class HilResult:
    """A run, with sums over its nodes."""

    nodes: tuple[NodeResult, ...]

    @property
    def slots(self) -> int:
        """Slots replayed."""
        return sum(node.cases(REPLAY) for node in self.nodes)

    @property
    def cells(self) -> int:
        """Table cells read back."""
        return sum(node.cases(TABLE) for node in self.nodes)

    @property
    def mismatches(self) -> int:
        """0 when the run passed. Firmware for another node or table counts as 1."""
        return sum(node.mismatches for node in self.nodes)
