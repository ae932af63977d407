"""What a run found, as data and in words."""

import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from ehwsn_deploy.hil import protocol
from ehwsn_deploy.hil.exam import Case, Constant, Values
from ehwsn_deploy.hil.transport import LinkStats

Fields = Mapping[str, float | str]

IDENTITY, TABLE, EDGES, REPLAY, CASE = "identity", "table", "edges", "replay", "case"
"""The names of the checks."""


@dataclass(frozen=True)
class Mismatch:
    """A case that the node answered differently from the reference."""

    place: str
    """Where it was found, in words such as `slot 17`."""
    inputs: Fields
    expected: Fields
    actual: Fields
    case: str | None = None
    """What `hil --case` takes to run it again."""
    slot: int | None = None
    """Its row in the trace, counted from 0."""

    def in_slot(self, slot: int) -> "Mismatch":
        """The same, as found in a trace."""
        return replace(self, place=f"slot {slot}", slot=slot)

    def __str__(self) -> str:
        wrong = [name for name, value in self.expected.items() if self.actual[name] != value]
        rows = {"inputs": self.inputs, "expected": self.expected, "actual": self.actual}
        return f"{self.place}: wrong {', '.join(wrong)}" + "".join(
            f"\n  {label + ':':<10} {' '.join(f'{name}={value}' for name, value in row.items())}"
            for label, row in rows.items()
            if row
        )


def wrong_answer(case: Case, expected: Values, actual: Values) -> Mismatch:
    """The mismatch of a case, with its values named."""
    operation = case.operation
    call = f"{operation.name}({', '.join(map(str, case.values))})"
    return Mismatch(
        "closed loop" if operation is protocol.SLOT else call,
        dict(zip(case.names, case.values, strict=True)),
        dict(_named(operation, expected)),
        dict(_named(operation, actual)),
        str(case),
    )


def wrong_constant(node: str, constant: Constant, value: float) -> Mismatch:
    """The mismatch of a value in the header."""
    expected, actual = ({constant.name: _short(each)} for each in (constant.value, value))
    return Mismatch(f"ehwsn_{node}.h as it was compiled", {}, expected, actual)


def _short(value: float) -> int | str:
    return value if isinstance(value, int) else f"{value:.7g}"


def _named(operation: protocol.Operation, answer: Values) -> Iterator[tuple[str, int | str]]:
    codes = operation.answer.format.removeprefix("<")
    for name, code, value in zip(operation.outputs, codes, answer, strict=True):
        if name in protocol.FLAGS:
            yield name, value % protocol.HOOK_CALL
            yield "hook_calls", value // protocol.HOOK_CALL
        elif name == "hook_payload":
            yield name, struct.pack(f"<{code}", value).hex()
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
    """The bytes sent to the node, and those received from it."""
    unchecked: dict[str, str] = field(default_factory=dict)
    """What a full run would have checked here and this one did not, each with the reason."""

    @property
    def summary(self) -> str:
        """The verdict in one line."""
        return f"{self.name}: {self.mismatches:,} of {self.cases:,} cases wrong"


def not_checked(unchecked: Mapping[str, str]) -> list[str]:
    """A sentence for each reason."""
    return [
        f"{', '.join(what for what, why in unchecked.items() if why == reason)} "
        f"not checked: {reason}"
        for reason in dict.fromkeys(unchecked.values())
    ]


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
        """The number of mismatches in all checks."""
        return sum(check.mismatches for check in self.checks)

    @property
    def unchecked(self) -> dict[str, str]:
        """What a pass says nothing about, each with the reason."""
        return {what: why for check in self.checks for what, why in check.unchecked.items()}

    @property
    def warnings(self) -> list[str]:
        """What a user should know even of a run that passed."""
        return [*not_checked(self.unchecked), *self.link.warnings()]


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
