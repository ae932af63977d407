"""The checks of a run: each puts part of an exam to a node, and counts the wrong answers."""

import itertools
import struct
import time
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import asdict

from ehwsn_deploy.hil import results
from ehwsn_deploy.hil.exam import Case, Exam, Round, Values
from ehwsn_deploy.hil.protocol import CONSTANT, START
from ehwsn_deploy.hil.results import Check, Mismatch
from ehwsn_deploy.hil.session import Session
from ehwsn_deploy.progress import Progress, quiet, step
from ehwsn_deploy.slots import Slots

_MOST_EXAMPLES = 3
_FRAMES_TO_A_REPORT = 64

_Frame = tuple[Values, ...]


def other_network(session: Session) -> Check:
    """The identity check of firmware whose node the policy lacks."""
    expected, found = {"node": "(one of the policy's)"}, asdict(session.identity)
    problem = Mismatch("the firmware is for another network", {}, expected, found)
    return Check(results.IDENTITY, 1, 1, (problem,), 0.0)


def check_identity(session: Session, exam: Exam) -> Check:
    """The fingerprint, and then each constant that the firmware was compiled with.

    Its name may be any, since one image serves all the nodes that have its table.
    """
    if session.identity.fingerprint != exam.identity.fingerprint:
        expected, found = asdict(exam.identity), asdict(session.identity)
        problem = Mismatch("the firmware is not this policy's", {}, expected, found)
        return Check(results.IDENTITY, 1, 1, (problem,), 0.0)
    tally, constants = _Tally(session), exam.constants()
    reported = session.call(CONSTANT, bytes(range(len(constants))))
    for place, constant in enumerate(constants):
        [value] = struct.unpack_from(constant.layout, reported, place * CONSTANT.answer.size)
        if not abs(value - constant.value) <= constant.slack:  # Which a NaN is not.
            tally.note(results.wrong_constant(session.identity.node, constant, value))
    return tally.close(results.IDENTITY, 1 + len(constants))


def check_table(session: Session, exam: Exam, progress: Progress = quiet) -> Check:
    """Ask about every cell. A cell counts once, however many of its answers are wrong."""
    rounds, wrong = exam.table(), set()
    total = exam.cell_count * sum(a_cell for _, a_cell in rounds)
    tally = _Tally(session, progress, f"{exam.identity.node}: reading the table back", total)
    for questions, a_cell in rounds:
        for number, mismatch in tally.ask(questions):
            if number // a_cell not in wrong:
                wrong.add(number // a_cell)
                tally.note(mismatch)
    return tally.close(results.TABLE, exam.cell_count)


def check_edges(session: Session, exam: Exam, progress: Progress = quiet) -> Check:
    """Try the values on both sides of every threshold and limit."""
    rounds = [(each.operation, list(each.questions), each.start) for each in exam.edges()]
    total = sum(len(questions) for _, questions, _ in rounds)
    tally = _Tally(session, progress, f"{exam.identity.node}: trying the edges", total)
    tally.ask_all(itertools.starmap(Round, rounds))
    return tally.close(results.EDGES)


def check_replay(
    session: Session,
    exam: Exam,
    trace: Iterable[Slots],
    progress: Progress = quiet,
    length: int | None = None,
) -> Check:
    """Replay a trace as far as the first mismatch. `length` is its slots, if they are known."""
    tally = _Tally(session, progress, f"{exam.identity.node}: replaying slots", length)
    for number, mismatch in tally.ask(exam.replay(trace)):
        tally.note(mismatch.in_slot(number))
        return tally.close(results.REPLAY, number + 1)
    unchecked = {} if tally.answered else {results.REPLAY: "no slot was replayed"}
    return tally.close(results.REPLAY, unchecked=unchecked)


def check_cases(session: Session, exam: Exam, cases: Iterable[Case]) -> Check:
    """Run some cases again, in the place of the other checks."""
    tally = _Tally(session)
    tally.ask_all(map(exam.alone, cases))
    others = (results.TABLE, results.EDGES, results.REPLAY)
    return tally.close(results.CASE, unchecked=dict.fromkeys(others, "only single cases were run"))


class _Tally:
    """The count of one check's answers and mismatches."""

    def __init__(
        self, session: Session, progress: Progress = quiet, task: str = "", total: int | None = None
    ) -> None:
        self.answered = 0
        self._session = session
        self._progress, self._task, self._total = progress, task, total
        self._mismatches = 0
        self._examples: list[Mismatch] = []
        self._began = time.monotonic()
        self._bytes_before = session.stats.bytes_sent, session.stats.bytes_received

    def ask(self, questions: Round) -> Iterator[tuple[int, Mismatch]]:
        """Each wrong answer, with its number in the round.

        A closed loop stops at its first, after which the two batteries would differ for good.
        """
        operation, _, state = questions
        if state:
            self._session.call(START, START.record.pack(*state))
        first = self.answered
        for asked, expected, actual in self._frames(questions):
            if actual != expected:
                for at in (at for at, answer in enumerate(actual) if answer != expected[at]):
                    before = (state, *actual)[at][-len(state) :] if state else ()
                    case = Case(operation, before + asked[at])
                    number = self.answered - first + at
                    yield number, results.wrong_answer(case, expected[at], actual[at])
                    if state:
                        self.answered += at + 1
                        return
            self.answered += len(asked)
            state = state and actual[-1][-len(state) :]

    def ask_all(self, rounds: Iterable[Round]) -> None:
        for questions in rounds:
            for _, mismatch in self.ask(questions):
                self.note(mismatch)

    def note(self, mismatch: Mismatch) -> None:
        self._mismatches += 1
        if len(self._examples) < _MOST_EXAMPLES:
            self._examples.append(mismatch)

    def close(
        self, name: str, cases: int | None = None, unchecked: dict[str, str] | None = None
    ) -> Check:
        stats, (sent, received) = self._session.stats, self._bytes_before
        return Check(
            name,
            self.answered if cases is None else cases,
            self._mismatches,
            tuple(self._examples),
            time.monotonic() - self._began,
            (stats.bytes_sent - sent, stats.bytes_received - received),
            unchecked or {},
        )

    def _frames(self, questions: Round) -> Iterator[tuple[_Frame, _Frame, _Frame]]:
        """Each frame's records, its right answers and the node's."""
        operation, left = questions.operation, iter(questions.questions)
        waiting: deque[tuple[_Frame, _Frame]] = deque()
        pack, most = operation.record.pack, operation.records_a_frame

        def batches() -> Iterator[bytes]:
            while batch := list(itertools.islice(left, most)):
                asked, expected = zip(*batch, strict=True)
                waiting.append((asked, expected))
                yield b"".join(itertools.starmap(pack, asked))

        for count, answers in enumerate(self._session.exchange(operation, batches())):
            if count % _FRAMES_TO_A_REPORT == 0:
                self._report()
            yield *waiting.popleft(), tuple(operation.answer.iter_unpack(answers))

    def _report(self) -> None:
        if self._total:
            self._progress(step(self._task, self.answered, self._total))
        else:
            self._progress(f"{self._task}: {self.answered:,}")
