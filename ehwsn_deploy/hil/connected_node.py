"""A connected node, as users' own test cases see it."""

import struct
from collections.abc import Iterable
from typing import Any

from ehwsn_deploy.errors import CheckError, InputError
from ehwsn_deploy.files import StrPath
from ehwsn_deploy.hil import checks, protocol
from ehwsn_deploy.hil.exam import Values
from ehwsn_deploy.hil.results import Check
from ehwsn_deploy.hil.runner import Replay, exam_for
from ehwsn_deploy.hil.session import Session
from ehwsn_deploy.policy import AnyPolicy, PacketNodePolicy
from ehwsn_deploy.policy.packet_spec import NO_RSSI
from ehwsn_deploy.reference import (
    Action,
    Packet,
    PacketReference,
    PacketState,
    ReferenceNode,
    State,
)
from ehwsn_deploy.slots import Slots


class HilNode:
    """The methods of the node's reference, answered by firmware, and the checks of `hil`.

    A packet node has `slot` and `sample`, and an analog node the other five. A check returns the
    number of cases that it ran, and raises CheckError at a mismatch.
    """

    def __init__(self, link: Session, policy: AnyPolicy, name: str) -> None:
        node = policy.node(name)
        # Their types go with the link, which a test knows and a type checker does not.
        self.policy: Any = policy
        self.node: Any = node
        self.reference: Any = (
            PacketReference(node) if isinstance(node, PacketNodePolicy) else ReferenceNode(node)
        )
        self._session, self._exam = link, exam_for(policy, name)
        require(checks.check_identity(link, self._exam))

    @property
    def warnings(self) -> list[str]:
        """What the connection has survived so far."""
        return self._session.stats.warnings()

    def slot(
        self, state: PacketState, sample: int, store_adc: int, rssi_dbm: int = NO_RSSI
    ) -> tuple[Packet | None, PacketState]:
        """Call `ehwsn_<node>_slot` from `state`. Gives what the send hook got, and the state."""
        if not isinstance(self.node, PacketNodePolicy):
            raise self._other_link()
        members, payload_bytes = self.node.state_members, self.node.payload_bytes
        before = (getattr(state, member) for member in members)
        operation = protocol.packet_slot(members, payload_bytes)
        answer = self._call(operation, *before, sample, store_adc, rssi_dbm)
        flags, radio_code, length, payload, *after = answer
        calls, sent = divmod(flags, protocol.HOOK_CALL)
        if calls != sent or length > payload_bytes:
            raise CheckError(
                f"the slot returned {'true' if sent else 'false'}, but its send hook "
                f"was called {calls} times and got {length} bytes"
            )
        packet = Packet(radio_code, payload.to_bytes(payload_bytes, "little")[:length])
        return packet if sent else None, state._replace(**dict(zip(members, after, strict=True)))

    def sample(self, reading: int) -> int:
        """Call `ehwsn_<node>_sample`."""
        return self._call(protocol.SAMPLE, reading)[0]

    def alpha(self, harvest_state: int, level: int, battery: int) -> int:
        """Call `ehwsn_<node>_alpha`."""
        return self._call(protocol.ALPHA, harvest_state, level, battery)[0]

    def step(self, sample: int, harvest_state: int, level: int, battery: int) -> Action:
        """Call `ehwsn_<node>_step`. The radio code is the one that the transmit hook got."""
        return _action(self._call(protocol.STEP, sample, harvest_state, level, battery))

    def harvest_state(self, harvest_q16: int) -> int:
        """Call `ehwsn_<node>_harvest_state`."""
        return self._call(protocol.HARVEST_STATE, harvest_q16)[0]

    def battery(self, adc_reading: int) -> int:
        """Call `ehwsn_<node>_battery`, which only a node with `storage` has."""
        self._require_link(protocol.BATTERY)
        self.reference.battery(0)  # Raises the error that says so.
        return self._call(protocol.BATTERY, adc_reading)[0]

    def advance(
        self, state: State, sample: int, level: int, harvest_q16: int
    ) -> tuple[Action, State]:
        """Run one slot in closed loop from `state`."""
        self._require_link(protocol.SLOT)
        self._session.call(protocol.START, _record(protocol.START, state))
        answer = self._call(protocol.SLOT, sample, level, harvest_q16)
        return _action(answer), State(*answer[-len(state) :])

    def check_table(self) -> int:
        """Ask about every cell."""
        return require(checks.check_table(self._session, self._exam))

    def check_edges(self) -> int:
        """Try the values on both sides of every threshold and limit."""
        return require(checks.check_edges(self._session, self._exam))

    def check_replay(
        self,
        trace: StrPath | Iterable[Slots] | None = None,
        *,
        slots: int | None = None,
        seed: int = 0,
    ) -> int:
        """Replay a trace file or chunks of slots; or else draw `slots` from the node's model."""
        return require(Replay(trace, slots, seed).check(self._session, self._exam))

    def _call(self, operation: protocol.Operation, *values: int) -> Values:
        self._require_link(operation)
        return operation.answer.unpack(self._session.call(operation, _record(operation, values)))

    def _require_link(self, operation: protocol.Operation) -> None:
        if operation not in self._exam.operations:
            raise self._other_link()

    def _other_link(self) -> InputError:
        return InputError(
            f"node {self.node.name!r} is on the other link: a packet node has only `slot` and "
            "`sample`, and an analog node has `alpha`, `step`, `harvest_state`, `battery` and "
            "`advance`"
        )


def require(check: Check) -> int:
    """The cases of a check that passed."""
    if check.mismatches:
        raise CheckError("\n".join([check.summary, *map(str, check.examples)]))
    return check.cases


def _record(operation: protocol.Operation, values: Values) -> bytes:
    try:
        return operation.record.pack(*values)
    except struct.error as error:
        names = ", ".join(operation.inputs)
        raise InputError(f"{values} do not fit the C types of ({names}): {error}") from None


def _action(answer: Values) -> Action:
    flags, spent, hook_units, radio_code, *_ = answer
    calls, detected = divmod(flags, protocol.HOOK_CALL)
    if (calls, hook_units) != (min(spent, 1), spent):
        raise CheckError(
            f"the node spent {spent} units, but its transmit hook "
            f"was called {calls} times and got {hook_units}"
        )
    return Action(bool(detected), spent, radio_code)
