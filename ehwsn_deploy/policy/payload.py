"""The bytes of a report. Numbers of two bytes have their high byte first.

| Byte | Holds |
|---|---|
| 0 | The grade |
| 1 | The store's charge |
| 2, 3 | The table's tag |
| 4, 5 | The sample, signed |
| 6 | The node's age |
| 7 | In the highest bit whether the report is urgent, and below it the count of changes |

Tables from policies of formats 2 and 3 send only the first four.
"""

import struct
from typing import NamedTuple

PAYLOAD_BYTES = 8
SHORT_PAYLOAD_BYTES = 4
CHANGES_WRAP = 128

_SHORT, _WHOLE = struct.Struct(">BBH"), struct.Struct(">BBHhBB")


class Payload(NamedTuple):
    """What one report says. A short one has no `sample`, and the fields after that mean nothing."""

    grade: int
    charge: int
    """The store's reading cut or stretched to 8 bits: at least charge / 256 of the full scale."""
    tag: int
    """The first 16 bits of the table's fingerprint."""
    sample: int | None = None
    """Exactly as it was passed to the node's routine in this slot."""
    age: int = 0
    """How many samples the node has taken since its reset, this one included, up to 255."""
    changes: int = 0
    """How many samples have differed from the one before, modulo CHANGES_WRAP."""
    is_urgent: bool = False
    """The node's safety net has fired, so this report raises an alarm by itself."""

    def encode(self) -> bytes:
        if self.sample is None:
            return _SHORT.pack(*self[:3])
        return _WHOLE.pack(*self[:5], self.is_urgent * CHANGES_WRAP + self.changes)

    @staticmethod
    def decode(data: bytes) -> "Payload":
        """Raises ValueError for a length that no node sends."""
        if len(data) == SHORT_PAYLOAD_BYTES:
            return Payload(*_SHORT.unpack(data))
        if len(data) != PAYLOAD_BYTES:
            raise ValueError(f"a report has {SHORT_PAYLOAD_BYTES} or {PAYLOAD_BYTES} bytes")
        grade, charge, tag, sample, age, last = _WHOLE.unpack(data)
        return Payload(grade, charge, tag, sample, age, last % CHANGES_WRAP, last >= CHANGES_WRAP)
