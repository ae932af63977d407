"""Frames on the wire: a message and its CRC-32, COBS-encoded between zero bytes."""

import zlib

from cobs import cobs

DELIMITER = b"\0"
OVERHEAD_BYTES = 7
"""What framing adds to a message: the CRC, one COBS byte and two delimiters."""

_CRC_BYTES = 4
_CRC_RESIDUE = 0x2144DF1C  # What a message followed by its CRC gives.
_LONGEST_FRAME = 254


def encode(message: bytes) -> bytes:
    """The frame for a message. The zero in front cuts it off from any noise before it."""
    checked = message + zlib.crc32(message).to_bytes(_CRC_BYTES, "little")
    return b"\0%b\0" % cobs.encode(checked)


class Decoder:
    """Finds the frames in a stream of any bytes, in bounded memory."""

    def __init__(self) -> None:
        self.partial = b""
        """What has come since the last delimiter."""

    def feed(self, data: bytes) -> list[bytes | None]:
        """The message of each frame that `data` completes, or None for a damaged one."""
        *frames, partial = (self.partial + data).split(DELIMITER)
        self.partial = partial[: _LONGEST_FRAME + 1]
        return [_decode(frame) for frame in frames if frame]


def _decode(frame: bytes) -> bytes | None:
    try:
        checked: bytes = cobs.decode(frame)
    except cobs.DecodeError:
        return None
    if len(frame) > _LONGEST_FRAME or zlib.crc32(checked) != _CRC_RESIDUE:
        return None
    return checked[:-_CRC_BYTES]
