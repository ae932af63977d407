"""Messages over a port, with no promise that they arrive, and the greeting that finds an agent."""

import time
from dataclasses import dataclass

from ehwsn_deploy.hil import frames, protocol
from ehwsn_deploy.hil.diagnosis import BaudRateError, Heard, OtherFirmwareError, diagnose
from ehwsn_deploy.hil.port import Port, PortLostError
from ehwsn_deploy.hil.protocol import HEADER, Identity

PATIENCE_S = 5.0
LONGEST_WAIT_S = 2.0
"""Some bootloaders start the firmware only after a second of silence."""

_FIRST_WAIT_S = 0.1
_PROBE_WAIT_S = 0.15
_COMMON_BAUDS = (115_200, 9600, 57_600, 38_400, 19_200, 230_400)
_SHORTEST_GREETING = 19

Message = tuple[int, int, int, bytes]
"""Kind, session, sequence number, payload."""


@dataclass
class LinkStats:
    """What a run cost on the wire, and what it survived."""

    bytes_sent: int = 0
    bytes_received: int = 0
    retries: int = 0
    damaged_frames: int = 0
    """In either direction. Other output of the firmware, such as a boot message, counts too."""
    resets: int = 0
    reconnects: int = 0

    def warnings(self) -> list[str]:
        """What a user should know even of a run that passed."""
        events = {
            "the node was reset, and resumed from its last verified state": self.resets,
            "the port vanished and returned": self.reconnects,
        }
        return [
            f"{event} ({'once' if count == 1 else f'{count:,} times'})"
            for event, count in events.items()
            if count
        ]


class Transport:
    """Frames in and out. With `reopen`, a port that vanishes is waited for."""

    def __init__(self, port: Port, patience_s: float, *, reopen: bool) -> None:
        self.port = port
        self.patience_s = patience_s
        self.stats = LinkStats()
        self.heard = Heard()
        self._greeted = False
        self._reopen = reopen
        self._decoder = frames.Decoder()

    def send(self, data: bytes) -> None:
        """Write frames. They are lost if the port is."""
        self.stats.bytes_sent += len(data)
        try:
            self.port.write(data)
        except PortLostError as error:
            self._recover(error)

    def receive(self, payload_bytes: int) -> list[Message | None] | None:
        """What has come from the node, each damaged frame as None; or None after a lull.

        It returns as soon as a reply with that much payload could be complete.
        """
        partial = len(self._decoder.partial)
        # The leading delimiter may have been read already, and must not be waited for.
        missing = payload_bytes + protocol.OVERHEAD_BYTES - 1 - partial
        try:
            data = self.port.read(missing)
        except PortLostError as error:
            self._recover(error)
            return [None]
        if not data:
            return None
        self.stats.bytes_received += len(data)
        self.heard.add(data)
        return self._sort(self._decoder.feed(data))

    def greet(self, session: int) -> tuple[Identity, int]:
        """Say HELLO until an agent answers. Returns what it holds, and its window."""
        self.heard = Heard(answered=self._greeted)
        wait_s, waited_s = _FIRST_WAIT_S, 0.0
        while waited_s < self.patience_s:
            if (greeting := self._hello(session, wait_s)) is not None:
                return self._parse(greeting)
            waited_s += wait_s
            wait_s = min(2 * wait_s, LONGEST_WAIT_S, self.patience_s - waited_s + 1e-3)
        awaited = f"the greeting in {self.patience_s:g} s"
        failure = diagnose(self.port.name, self.port.baud, awaited, self.heard)
        other_baud = None if self._greeted else self._find_baud()
        # A node that has only now started answers at any rate on a port that ignores rates.
        if (greeting := self._hello(session, _PROBE_WAIT_S)) is not None:
            return self._parse(greeting)
        if other_baud:
            symptom = f"the node answers at {other_baud}, not at {self.port.baud}"
            raise BaudRateError(
                f"{self.port.name}: wrong baud rate: {symptom}; pass --baud {other_baud}", symptom
            )
        if (greeting := self._hello_after_silence(session)) is not None:
            return self._parse(greeting)
        raise failure

    def _hello(self, session: int, wait_s: float) -> bytes | None:
        self.send(protocol.frame(protocol.HELLO, session, 0))
        deadline = time.monotonic() + wait_s
        while time.monotonic() < deadline:
            for message in self.receive(_SHORTEST_GREETING) or ():
                if message and message[:2] == (protocol.REPLY | protocol.HELLO, session):
                    return message[3]
        return None

    def _hello_after_silence(self, session: int) -> bytes | None:
        """An Arduino Mega's bootloader stays while it hears bytes, so reset it and keep quiet."""
        if not self._reopen or "://" in self.port.name:
            return None
        self.port.reopen(self.patience_s)
        time.sleep(LONGEST_WAIT_S)
        return self._hello(session, 4 * _FIRST_WAIT_S)

    def _find_baud(self) -> int | None:
        try:
            for baud in _COMMON_BAUDS:
                usable = baud != self.port.baud and self.port.set_baud(baud)
                if usable and self._hello(protocol.new_session(), _PROBE_WAIT_S):
                    return baud
            return None
        finally:
            self.port.set_baud(self.port.baud)

    def _parse(self, greeting: bytes) -> tuple[Identity, int]:
        if match := protocol.GREETING.fullmatch(greeting):
            window, fingerprint, node = match.groups()
            self._greeted = True
            return Identity(node.decode(), fingerprint.decode()), window[0]
        symptom = f"its greeting is malformed ({greeting!r})"
        remedy = "flash it again with this release's `ehwsn-deploy flash`"
        if greeting and greeting[0] in protocol.VERSIONS:
            symptom += f" for protocol version {greeting[0]}"
        elif greeting:
            symptom = f"it speaks protocol version {greeting[0]}, which this release does not"
            if greeting[0] > max(protocol.VERSIONS):
                remedy = f"upgrade ehwsn-deploy, or {remedy}"
        raise OtherFirmwareError(
            f"{self.port.name}: the board runs other firmware: {symptom}; {remedy}", symptom
        )

    def _sort(self, decoded: list[bytes | None]) -> list[Message | None]:
        messages: list[Message | None] = []
        for message in decoded:
            if message is None or len(message) < HEADER.size:
                self.stats.damaged_frames += 1
                messages.append(None)
            elif message[0] < protocol.REPLY:
                self.heard.echo = True
            else:
                self.heard.answered = True
                self.stats.damaged_frames += message[0] == protocol.DAMAGED
                kind, session, sequence = HEADER.unpack_from(message)
                messages.append((kind, session, sequence, message[HEADER.size :]))
        return messages

    def _recover(self, error: PortLostError) -> None:
        if not self._reopen:
            raise error
        self.port.reopen(self.patience_s)
        self.stats.reconnects += 1
