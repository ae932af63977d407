"""The messages of docs/protocol.md. A version's messages never change."""

import re
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from struct import Struct

from ehwsn_deploy.hil import frames

VERSIONS = (1, 3)
"""What an analog node and a packet node say in their greetings."""
BAUD = 115_200
RECEIVE_BUFFER_BYTES = 64
MOST_ANSWER_BYTES = 84

HEADER = Struct("<BIH")
"""Kind, session, sequence number."""
SEQUENCES = 2**16
OVERHEAD_BYTES = HEADER.size + frames.OVERHEAD_BYTES

HELLO = 0x00
REPLY = 0x80
REFUSED = 0xFD
NO_SESSION = 0xFE
DAMAGED = 0xFF

GREETING = re.compile(rb"[\x01\x03]([\x01-\x80])([0-9a-f]{16})([A-Za-z]\w{0,31})")
"""The payload of a reply to HELLO: version, window, fingerprint, node."""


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
    record: Struct = field(compare=False)  # A Struct equals only itself.
    answer: Struct = field(compare=False)
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]

    @property
    def records_a_frame(self) -> int:
        """As many as fit one reply, and a receive buffer that keeps one place empty."""
        room = RECEIVE_BUFFER_BYTES - 1 - OVERHEAD_BYTES
        return min(room // self.record.size, MOST_ANSWER_BYTES // max(self.answer.size, 1))


def _operation(name: str, kind: int, inputs: dict[str, str], outputs: dict[str, str]) -> Operation:
    record, answer = (Struct("<" + "".join(fields.values())) for fields in (inputs, outputs))
    return Operation(name, kind, record, answer, tuple(inputs), tuple(outputs))


_CELL = {"harvest_state": "B", "level": "B", "battery": "H"}
_STATE = {"battery": "H", "carry_q16": "H", "harvest_state": "B"}
_ACTION = {"detected": "B", "spent_units": "H", "hook_units": "H", "hook_radio_code": "H"}

START = _operation("start", 1, _STATE, {})
ALPHA = _operation("alpha", 2, _CELL, {"spent_units": "H"})
STEP = _operation("step", 3, {"sample": "h"} | _CELL, _ACTION)
HARVEST_STATE = _operation("harvest_state", 4, {"harvest_q16": "I"}, {"harvest_state": "B"})
BATTERY = _operation("battery", 5, {"adc_reading": "H"}, {"battery": "H"})
SLOT = _operation("slot", 6, {"sample": "h", "level": "B", "harvest_q16": "I"}, _ACTION | _STATE)
CONSTANT = _operation("constant", 0x10, {"number": "B"}, {"value": "I"})
SAMPLE = _operation("sample", 0x12, {"reading": "i"}, {"sample": "h"})

_UNSIGNED = {1: "B", 2: "H", 4: "I", 8: "Q"}


def packet_slot(member_bytes: Mapping[str, int], payload_bytes: int) -> Operation:
    """The slot of a packet node whose state has these members, and whose reports this length."""
    state = {name: _UNSIGNED[size] for name, size in member_bytes.items()}
    readings = {"sample": "h", "store_adc": "H", "rssi_dbm": "h"}
    sending = {"sent": "B", "hook_radio_code": "h", "hook_length": "B"}
    sending["hook_payload"] = _UNSIGNED[payload_bytes]
    return _operation("packet_slot", 0x11, state | readings, sending | state)


FLAGS = ("detected", "sent")
HOOK_CALL = 2
"""An output in FLAGS is 1 if true, plus HOOK_CALL for each call of the radio's hook."""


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
