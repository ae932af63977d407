"""The messages of docs/protocol.md. Version 1 is frozen."""

import re
import secrets
from dataclasses import dataclass
from struct import Struct

from ehwsn_deploy.hil import frames

VERSION = 1
BAUD = 115_200
RECEIVE_BUFFER_BYTES = 64

HEADER = Struct("<BIH")
"""Kind, session, sequence number."""
SEQUENCES = 2**16
OVERHEAD_BYTES = HEADER.size + frames.OVERHEAD_BYTES

HELLO = 0x00
REPLY = 0x80
REFUSED = 0xFD
NO_SESSION = 0xFE
DAMAGED = 0xFF

GREETING = re.compile(rb"\x01([\x01-\x80])([0-9a-f]{16})([A-Za-z]\w{0,31})")
"""The payload of a reply to HELLO in version 1: window, fingerprint, node."""


@dataclass(frozen=True)
class Identity:
    """What a board says that it holds."""

    node: str
    fingerprint: str


@dataclass(frozen=True)
class Operation:
    """A kind of request. It carries records of one size, and draws one answer for each."""

    name: str
    kind: int
    record: Struct
    answer: Struct
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]

    @property
    def records_a_frame(self) -> int:
        """As many as fit the node's receive buffer, even a ring that keeps one place empty."""
        return (RECEIVE_BUFFER_BYTES - 1 - OVERHEAD_BYTES) // self.record.size


def _operation(name: str, kind: int, inputs: dict[str, str], outputs: dict[str, str]) -> Operation:
    record, answer = (Struct("<" + "".join(fields.values())) for fields in (inputs, outputs))
    return Operation(name, kind, record, answer, tuple(inputs), tuple(outputs))


_CELL = {"harvest_state": "B", "level": "B", "battery": "H"}
_STATE = {"battery": "H", "carry_q16": "H", "harvest_state": "B"}
_ACTION = {"flags": "B", "spent_units": "H", "hook_units": "H", "hook_radio_code": "H"}

START = _operation("start", 1, _STATE, {})
ALPHA = _operation("alpha", 2, _CELL, {"spent_units": "H"})
STEP = _operation("step", 3, {"sample": "h"} | _CELL, _ACTION)
HARVEST_STATE = _operation("harvest_state", 4, {"harvest_q16": "I"}, {"harvest_state": "B"})
BATTERY = _operation("battery", 5, {"adc_reading": "H"}, {"battery": "H"})
SLOT = _operation("slot", 6, {"sample": "h", "level": "B", "harvest_q16": "I"}, _ACTION | _STATE)

DETECTED = 1
HOOK_CALL = 2
"""An action's flags are DETECTED or 0, plus HOOK_CALL for each call of the transmit hook."""


def frame(kind: int, session: int, sequence: int, payload: bytes = b"") -> bytes:
    """A message as it goes on the wire."""
    return frames.encode(HEADER.pack(kind, session, sequence) + payload)


def new_session() -> int:
    """A token that no earlier run used, and whose HELLO is safe to send to a bootloader.

    Opening a port resets an Arduino, and its bootloader's commands are ASCII characters.
    """
    while True:
        session = secrets.randbits(32)
        if session and not any(0x20 <= byte < 0x80 for byte in frame(HELLO, session, 0)):
            return session
