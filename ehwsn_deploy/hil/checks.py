"""The stages of a run: each puts questions to a node, and compares with the reference."""

import itertools
import time
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import asdict

from ehwsn_deploy.hil import cases, results
from ehwsn_deploy.hil.cases import Case, Question, Values
from ehwsn_deploy.hil.link import Link
from ehwsn_deploy.hil.protocol import ALPHA, SLOT, START, Identity, Operation
from ehwsn_deploy.hil.results import Check, Mismatch
from ehwsn_deploy.model import quantise
from ehwsn_deploy.model.spec import Conditions
from ehwsn_deploy.policy import NodePolicy
from ehwsn_deploy.progress import Progress, quiet
from ehwsn_deploy.reference import ReferenceNode, State
from ehwsn_deploy.slots import Slots

_MOST_EXAMPLES = 3
_STRETCH_SLOTS = 2048

_Frame = tuple[Values, ...]


def check_identity(found: Identity, node: NodePolicy | None) -> Check:
    """Whether the firmware was built for this node and table. None is a node the policy lacks."""
    wanted = Identity(node.name, node.fingerprint) if node else None
    if found == wanted:
        return Check(results.IDENTITY, 1, 0, (), 0.0)
    if wanted:
        problem = Mismatch("the firmware is not this policy's", {}, asdict(wanted), asdict(found))
    else:
        expected = {"node": "(one of the policy's)"}
        problem = Mismatch("the firmware is for another network", {}, expected, asdict(found))
    return Check(results.IDENTITY, 1, 1, (problem,), 0.0)


def check_table(link: Link, node: NodePolicy) -> Check:
    """Read back every cell."""
    tally = _Tally(link, node)
    tally.ask(ALPHA, cases.cells(node))
    return tally.close(results.TABLE)


def check_edges(link: Link, node: NodePolicy) -> Check:
    """Try the values on both sides of every threshold and limit."""
    tally = _Tally(link, node)
    for operation, records in cases.edges(tally.reference):
        tally.ask(operation, records)
    for state, records in cases.edge_loops(node):
        tally.loop(state, records)
    return tally.close(results.EDGES)


def check_replay(
    link: Link,
    conditions: Conditions,
    node: NodePolicy,
    trace: Iterable[Slots],
    progress: Progress = quiet,
) -> Check:
    """Replay a trace in closed loop, as far as the first mismatch."""

    def stretches() -> Iterator[Iterator[Values]]:
        for chunk in trace:
            for start in range(0, len(chunk), _STRETCH_SLOTS):
                progress(f"{node.name}: {tally.cases:,} slots replayed")
                slots = chunk[start : start + _STRETCH_SLOTS]
                yield zip(
                    slots.sample_counts.tolist(),
                    quantise.channel_levels(node.channel, slots.channel_gain).tolist(),
                    quantise.harvest_q16(conditions, slots.harvest_j).tolist(),
                    strict=True,
                )

    tally = _Tally(link, node)
    tally.loop(tally.reference.start, itertools.chain.from_iterable(stretches()), numbered=True)
    return tally.close(results.REPLAY)


def check_case(link: Link, node: NodePolicy, case: Case) -> Check:
    """Run one case again."""
    tally = _Tally(link, node)
    if case.operation is SLOT:
        split = len(State._fields)
        tally.loop(State(*case.values[:split]), [case.values[split:]])
    else:
        tally.ask(case.operation, [case.values])
    return tally.close(results.CASE)


class _Tally:
    """The count of one check's cases and mismatches."""

    def __init__(self, link: Link, node: NodePolicy) -> None:
        self.reference = ReferenceNode(node)
        self.cases = 0
        self._link = link
        self._mismatches = 0
        self._examples: list[Mismatch] = []
        self._began = time.monotonic()
        self._bytes_before = link.stats.bytes_sent, link.stats.bytes_received

    def ask(self, operation: Operation, records: Iterable[Values]) -> None:
        questions = cases.questions(self.reference, operation, records)
        for asked, expected, actual in self._frames(operation, questions):
            self.cases += len(asked)
            for at in _differences(expected, actual):
                self._note(results.mismatch(Case(operation, asked[at]), expected[at], actual[at]))

    def loop(self, state: State, records: Iterable[Values], *, numbered: bool = False) -> None:
        """Stops at a mismatch, after which the two batteries would differ for good."""
        self._link.call(START, START.record.pack(*state))
        questions = cases.slot_questions(self.reference, state, records)
        verified: Values = state
        for asked, expected, actual in self._frames(SLOT, questions):
            if actual != expected:
                at = next(_differences(expected, actual))
                before = (verified, *actual)[at][-len(state) :]
                slot = self.cases + at if numbered else None
                case = Case(SLOT, before + asked[at])
                self._note(results.mismatch(case, expected[at], actual[at], slot))
                self.cases += at + 1
                return
            self.cases += len(asked)
            verified = actual[-1]

    def close(self, name: str) -> Check:
        stats, (sent, received) = self._link.stats, self._bytes_before
        return Check(
            name,
            self.cases,
            self._mismatches,
            tuple(self._examples),
            time.monotonic() - self._began,
            (stats.bytes_sent - sent, stats.bytes_received - received),
        )

    def _frames(
        self, operation: Operation, questions: Iterator[Question]
    ) -> Iterator[tuple[_Frame, _Frame, _Frame]]:
        """Each frame's records, its right answers and the node's."""
        waiting: deque[tuple[_Frame, _Frame]] = deque()
        pack, most = operation.record.pack, operation.records_a_frame

        def batches() -> Iterator[bytes]:
            while batch := list(itertools.islice(questions, most)):
                asked, expected = zip(*batch, strict=True)
                waiting.append((asked, expected))
                yield b"".join(itertools.starmap(pack, asked))

        for answers in self._link.exchange(operation, batches()):
            yield *waiting.popleft(), tuple(operation.answer.iter_unpack(answers))

    def _note(self, mismatch: Mismatch) -> None:
        self._mismatches += 1
        if len(self._examples) < _MOST_EXAMPLES:
            self._examples.append(mismatch)


def _differences(expected: _Frame, actual: _Frame) -> Iterator[int]:
    return (at for at, answer in enumerate(actual) if answer != expected[at])
