"""Requests that each run once and are answered in order, whatever the line does to the bytes."""

import contextlib
import itertools
import time
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from ehwsn_deploy.errors import CheckError, SetupError
from ehwsn_deploy.hil import protocol
from ehwsn_deploy.hil.diagnosis import Heard, diagnose
from ehwsn_deploy.hil.port import Port
from ehwsn_deploy.hil.protocol import SLOT, START, Identity, Operation
from ehwsn_deploy.hil.transport import LONGEST_WAIT_S, PATIENCE_S, Message, Transport

_SHORT_WAIT_S = 0.25
_SHORT_WAITS_IN_A_ROW = 6
_EXCHANGE_BITS = 10 * 162  # The longest request and reply, with start and stop bits.
_MOST_QUICK_RETRIES = 40
_MOST_RESETS_IN_A_ROW = 8
_REPLIES_TO_WIDEN = 8
_WIDEST_WINDOW = 8
"""A pty on macOS queues 1,024 bytes each way. If the replies in flight overfill it, the node stops
reading while we are still writing, and each waits for the other."""


@dataclass(slots=True)
class _Request:
    operation: Operation
    records: bytes
    reply: bytes | None = None
    refused: bool = False

    @property
    def reply_bytes(self) -> int:
        return len(self.records) // self.operation.record.size * self.operation.answer.size


class RefusedError(SetupError):
    """The agent does not serve a kind of request. The session goes on."""


class _Reset(Exception):
    """The node has forgotten the session."""


class Session:
    """A session with an agent.

    The node runs requests only in order of sequence number, and keeps its replies to the last
    `window`. No more than that are ever unanswered, so any of them can safely be sent again.
    """

    def __init__(self, transport: Transport) -> None:
        self.stats = transport.stats
        self._transport = transport
        self._flight: deque[_Request] = deque()
        self._state = bytes(START.record.size)  # Of the closed loop, at the last reply handed on.
        self.identity = self._greet()
        self._start_session()

    def call(self, operation: Operation, records: bytes) -> bytes:
        """The answers to one frame of records."""
        [answers] = self.exchange(operation, [records])
        return answers

    def exchange(self, operation: Operation, batches: Iterable[bytes]) -> Iterator[bytes]:
        """The answers to each frame of records, with as many in flight as the node can hold."""
        while self._flight:  # An earlier exchange was abandoned.
            with contextlib.suppress(RefusedError):
                self._take_reply()
        requests = (_Request(operation, records) for records in batches)
        while True:
            # Topping a wide window up by halves saves system calls.
            if len(self._flight) <= self._window // 2:
                self._flight.extend(itertools.islice(requests, self._window - len(self._flight)))
            if not self._flight:
                return
            yield self._take_reply()

    def _greet(self) -> Identity:
        self._token = protocol.new_session()
        identity, window = self._transport.greet(self._token)
        self._window = min(window, _WIDEST_WINDOW)
        return identity

    def _start_session(self) -> None:
        """Open the session at the last verified state, ahead of all that is in flight."""
        self._sequence = 0  # Of the oldest request in flight.
        self._sent = 0  # How many of those in flight are on their way.
        self._smooth = self._window * _REPLIES_TO_WIDEN  # Replies since the last retry.
        for request in self._flight:
            request.reply, request.refused = None, False
        waiting, self._flight = self._flight, deque([_Request(START, self._state)])
        try:
            self._await_oldest()
        finally:
            self._flight = waiting

    def _take_reply(self) -> bytes:
        for resets in range(_MOST_RESETS_IN_A_ROW):
            try:
                if resets:
                    self._resume()
                return self._await_oldest()
            except _Reset:
                self.stats.resets += 1
        raise SetupError(
            f"{self._transport.port.name}: the node resets every time it is sent a "
            f"`{self._flight[0].operation.name}` request; check its power, watchdog and stack"
        )

    def _resume(self) -> None:
        identity = self._greet()
        if identity != self.identity:
            raise CheckError(
                f"{self._transport.port.name}: the board was reset and now holds "
                f"node {identity.node} with fingerprint {identity.fingerprint}; check it again"
            )
        self._start_session()

    def _await_oldest(self) -> bytes:
        oldest = self._flight[0]
        self._send()
        if oldest.reply is None:
            self._wait_and_retry(oldest)
        assert oldest.reply is not None
        self._flight.popleft()
        self._sequence += 1
        self._sent -= 1
        self._smooth += 1
        if oldest.refused:
            raise RefusedError(
                f"{self._transport.port.name}: the firmware does not serve "
                f"`{oldest.operation.name}` requests. It may be from an older release, so "
                "generate its sources, build it and flash it again. If it embeds the agent, "
                "check HIL_DESCRIBE_NODE"
            )
        if oldest.operation is START or oldest.operation is SLOT:
            self._state = (oldest.reply or oldest.records)[-START.record.size :]
        return oldest.reply

    def _send(self) -> None:
        """Fill the window, which narrows to one request at a retry and then widens again."""
        allowed = min(len(self._flight), self._window, 1 + self._smooth // _REPLIES_TO_WIDEN)
        if self._sent >= allowed:
            return
        due = enumerate(itertools.islice(self._flight, self._sent, allowed), self._sent)
        self._sent = allowed
        self._transport.send(
            b"".join(
                protocol.frame(
                    request.operation.kind,
                    self._token,
                    (self._sequence + place) % protocol.SEQUENCES,
                    request.records,
                )
                for place, request in due
                if request.reply is None
            )
        )

    def _wait_and_retry(self, oldest: _Request) -> None:
        transport = self._transport
        transport.heard = Heard(answered=True)
        waits = _waits(transport.port.baud)
        wait_s, waited_s = next(waits), 0.0
        for retries in itertools.count():
            began = time.monotonic()
            self._listen(oldest, began + wait_s, quick=retries < _MOST_QUICK_RETRIES)
            if oldest.reply is not None:
                return
            took_s = time.monotonic() - began
            waited_s += min(took_s, wait_s)  # A suspended computer is not the node's fault.
            if waited_s >= transport.patience_s:
                awaited = (
                    f"a `{oldest.operation.name}` request in {waited_s:.1f} s and {retries} retries"
                )
                raise diagnose(transport.port.name, transport.port.baud, awaited, transport.heard)
            if took_s >= wait_s:
                wait_s = next(waits)
            self.stats.retries += 1
            self._sent = self._smooth = 0
            self._send()

    def _listen(self, oldest: _Request, deadline: float, *, quick: bool) -> None:
        """Until the reply or the deadline; if `quick`, also until a lull after signs of a loss."""
        heard_something = False
        while oldest.reply is None and time.monotonic() < deadline:
            messages = self._transport.receive(oldest.reply_bytes)
            if messages is None and heard_something and quick:
                return
            for message in messages or ():
                heard_something |= message is None or self._accept(message)

    def _accept(self, message: Message) -> bool:
        """File a reply under its request. False if it is stale, and so no news."""
        kind, session, sequence, payload = message
        place = (sequence - self._sequence) % protocol.SEQUENCES
        if session != self._token or place >= len(self._flight):
            return kind == protocol.DAMAGED
        if kind == protocol.NO_SESSION and self._sequence:  # The first request needs none.
            raise _Reset
        if kind == protocol.REPLY | protocol.HELLO:  # A late answer to a repeated HELLO.
            return False
        request = self._flight[place]
        request.refused = kind == protocol.REFUSED
        due = protocol.REPLY | request.operation.kind, request.reply_bytes
        if not request.refused and (kind, len(payload)) != due:
            raise SetupError(
                f"{self._transport.port.name}: the agent's reply to a `{request.operation.name}` "
                "request is malformed; build the firmware again, and check its stack"
            )
        request.reply = payload
        return True


def _waits(baud: int) -> Iterator[float]:
    """A lossy line needs many tries, and a bootloader needs a silence now and then."""
    short_s = _SHORT_WAIT_S + 2 * _EXCHANGE_BITS / baud
    return itertools.cycle([*[short_s] * _SHORT_WAITS_IN_A_ROW, max(short_s, LONGEST_WAIT_S)])


@contextlib.contextmanager
def open_transport(
    port: str, baud: int, patience_s: float, *, reopen: bool = True
) -> Iterator[Transport]:
    """A transport on that port, which is closed afterwards."""
    with contextlib.closing(Port(port, baud, patience_s)) as opened:
        yield Transport(opened, patience_s, reopen=reopen)


def identify(port: str, *, baud: int = protocol.BAUD, patience_s: float = PATIENCE_S) -> Identity:
    """Ask a board which node and table it holds.

    `patience_s` is how long to wait for the port to appear, and then for the board to start.
    """
    with open_transport(port, baud, patience_s) as transport:
        return transport.greet(protocol.new_session())[0]
