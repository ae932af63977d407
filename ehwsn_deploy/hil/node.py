"""A connected node, as users' own test cases see it."""

from collections.abc import Iterable

from ehwsn_deploy.errors import CheckError
from ehwsn_deploy.files import StrPath
from ehwsn_deploy.hil import checks, protocol, runner
from ehwsn_deploy.hil.cases import Values
from ehwsn_deploy.hil.link import Link
from ehwsn_deploy.hil.results import Check
from ehwsn_deploy.policy import Policy
from ehwsn_deploy.reference import Action, ReferenceNode, State
from ehwsn_deploy.slots import Slots


class HilNode:
    """The methods of `ReferenceNode`, answered by firmware, and the checks of `ehwsn-deploy hil`.

    A check returns the number of cases that it ran, and raises CheckError at a mismatch.
    """

    def __init__(self, link: Link, policy: Policy, name: str) -> None:
        self.policy = policy
        self.node = policy.node(name)
        self.reference = ReferenceNode(self.node)
        self._link = link
        require(checks.check_identity(link.identity, self.node))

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
        self.reference.battery(0)  # Raises the error that says so.
        return self._call(protocol.BATTERY, adc_reading)[0]

    def advance(
        self, state: State, sample: int, level: int, harvest_q16: int
    ) -> tuple[Action, State]:
        """Run one slot in closed loop from `state`."""
        self._call(protocol.START, *state)
        answer = self._call(protocol.SLOT, sample, level, harvest_q16)
        return _action(answer), State(*answer[-len(state) :])

    def check_table(self) -> int:
        """Read back every cell."""
        return require(checks.check_table(self._link, self.node))

    def check_edges(self) -> int:
        """Try the values on both sides of every threshold and limit."""
        return require(checks.check_edges(self._link, self.node))

    def check_replay(
        self,
        trace: StrPath | Iterable[Slots] | None = None,
        *,
        slots: int | None = None,
        seed: int = 0,
    ) -> int:
        """Replay a trace file or chunks of slots; or else draw `slots` from the node's model."""
        chunks = runner.open_trace(trace, slots) or runner.draw_trace(
            self.policy, self.node, slots, seed
        )
        return require(checks.check_replay(self._link, self.policy, self.node, chunks))

    def _call(self, operation: protocol.Operation, *record: int) -> Values:
        return operation.answer.unpack(self._link.call(operation, operation.record.pack(*record)))


def require(check: Check) -> int:
    """The cases of a check that passed."""
    if check.mismatches:
        raise CheckError("\n".join([check.summary, *map(str, check.examples)]))
    return check.cases


def _action(answer: Values) -> Action:
    flags, spent, hook_units, radio_code, *_ = answer
    calls = flags // protocol.HOOK_CALL
    if (calls, hook_units) != (min(spent, 1), spent):
        raise CheckError(
            f"the node spent {spent} units, but its transmit hook "
            f"was called {calls} times and got {hook_units}"
        )
    return Action(bool(flags & protocol.DETECTED), spent, radio_code)
