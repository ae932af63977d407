"""A whole run: reach each node, and put it through the checks."""

import itertools
import os
from collections.abc import Iterable, Iterator, Sequence

from ehwsn_deploy.boards import Board
from ehwsn_deploy.errors import InputError
from ehwsn_deploy.files import StrPath
from ehwsn_deploy.hil import checks
from ehwsn_deploy.hil.analog_exam import AnalogExam
from ehwsn_deploy.hil.exam import Exam, parse_case
from ehwsn_deploy.hil.packet_exam import PacketExam
from ehwsn_deploy.hil.protocol import BAUD
from ehwsn_deploy.hil.results import Check, HilResult, NodeResult
from ehwsn_deploy.hil.session import Session, open_transport
from ehwsn_deploy.hil.target import Target
from ehwsn_deploy.hil.transport import PATIENCE_S
from ehwsn_deploy.policy import AnyPolicy, PacketPolicy
from ehwsn_deploy.progress import Progress, quiet
from ehwsn_deploy.slots import Slots
from ehwsn_deploy.traces.slotfile import read_slots

DRAWN_SLOTS = 10_000


def run_hil(
    policy: AnyPolicy,
    *,
    node: str | Sequence[str] | None = None,
    board: Board | StrPath = "host",
    port: str | None = None,
    firmware: StrPath | None = None,
    trace: StrPath | None = None,
    slots: int | None = None,
    seed: int = 0,
    case: str | Sequence[str] | None = None,
    baud: int = BAUD,
    patience_s: float = PATIENCE_S,
    progress: Progress = quiet,
) -> HilResult:
    """Check nodes against the reference, as `ehwsn-deploy hil` does.

    Mismatches are returned, not raised. Without `node`, every node is built and checked; with a
    `port` or `firmware`, the one that it holds, or the first that has its table. `slots` caps the
    `trace`, or else says how many slots to draw from the node's sensor log or model. `node` and
    `case` take one or several.
    """
    target = Target(board, port, firmware, baud, patience_s)
    known = [each.name for each in policy.nodes]
    names: list[str | None] = [policy.node(name).name for name in _each(node, "node")]
    cases = _each(case, "case")
    if cases:  # Refused before any build, if they suit none of the nodes.
        exams = (exam_for(policy, name) for name in filter(None, names or known))
        operations = dict.fromkeys(each for exam in exams for each in exam.operations)
        for text in cases:
            parse_case(text, operations)
    found = []
    for name in names or (known if target.is_built_here else [None]):
        replay = Replay(trace, slots, seed)
        progress(f"{name or 'the node'}: starting")
        with target.connect(policy, name) as session:
            name = name or node_held(session, policy)
            if name is not None:
                done = tuple(_checks(session, exam_for(policy, name), cases or replay, progress))
            else:
                done = (checks.other_network(session),)
        found.append(NodeResult(name or session.identity.node, done, session.stats))
    return HilResult(tuple(found))


def node_held(session: Session, policy: AnyPolicy) -> str | None:
    """The node that the firmware names, or else the first that it can be. None if there is none."""
    held = session.identity
    if any(node.name == held.node for node in policy.nodes):
        return held.node
    alike = [node.name for node in policy.nodes if node.fingerprint == held.fingerprint]
    # Nodes with one table can still differ in a constant, such as the ADC's full scale.
    fitting = (
        n for n in alike if not checks.check_identity(session, exam_for(policy, n)).mismatches
    )
    return next(fitting, alike[0]) if alike else None


def check_board(
    policy: AnyPolicy, name: str, port: str, *, baud: int = BAUD, patience_s: float = PATIENCE_S
) -> Check:
    """The identity check alone: whether a board holds that node's table and constants."""
    with open_transport(port, baud, patience_s) as transport:
        return checks.check_identity(Session(transport), exam_for(policy, name))


def exam_for(policy: AnyPolicy, name: str) -> Exam:
    """The exam of one node, for its link."""
    if isinstance(policy, PacketPolicy):
        return PacketExam(policy, policy.node(name))
    return AnalogExam(policy, policy.node(name))


class Replay:
    """The slots to replay once: a trace's first `slots` or all, or else `slots` that are drawn."""

    def __init__(
        self, trace: StrPath | Iterable[Slots] | None, slots: int | None, seed: int
    ) -> None:
        """A bad file is refused here, before any build."""
        if seed < 0 or (slots or 0) < 0:
            raise InputError("give a number of slots and a seed of 0 or more")
        self._recorded = None if trace is None else _open_trace(trace)
        self._slots, self._seed = slots, seed

    def check(self, session: Session, exam: Exam, progress: Progress = quiet) -> Check:
        """Put them to a node."""
        length, trace = self._slots, self._recorded
        if trace is None:
            length = DRAWN_SLOTS if length is None else length
            trace = exam.draw(length, self._seed)
        elif length is not None:
            trace = _capped(trace, length)
        return checks.check_replay(session, exam, trace, progress, length)


def _checks(
    session: Session, exam: Exam, work: list[str] | Replay, progress: Progress
) -> Iterator[Check]:
    yield checks.check_identity(session, exam)
    if session.identity.fingerprint != exam.identity.fingerprint:
        return  # Another table would be wrong all over.
    if isinstance(work, Replay):
        yield checks.check_table(session, exam, progress)
        yield checks.check_edges(session, exam, progress)
        yield work.check(session, exam, progress)
    else:
        yield checks.check_cases(
            session, exam, [parse_case(text, exam.operations) for text in work]
        )


def _each(given: str | Sequence[str] | None, what: str) -> list[str]:
    if given is None:
        return []
    if isinstance(given, str):
        return [given]
    if not given:
        raise InputError(f"the list of {what}s is empty; name at least one, or pass None")
    return list(dict.fromkeys(given))


def _open_trace(trace: StrPath | Iterable[Slots]) -> Iterator[Slots]:
    chunks = read_slots(trace) if isinstance(trace, str | os.PathLike) else iter(trace)
    first = next(filter(len, chunks), None)
    if first is None:
        raise InputError(f"{trace}: holds no slots; write a trace with `ehwsn-deploy trace make`")
    return itertools.chain([first], chunks)


def _capped(chunks: Iterable[Slots], slots: int) -> Iterator[Slots]:
    for chunk in chunks:
        yield chunk[:slots]
        slots -= len(chunk)
        if slots <= 0:
            return
