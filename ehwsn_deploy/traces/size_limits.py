"""The stated limits on measurement files and slot traces. Sizes count after decompression."""

from typing import NamedTuple


class Size(NamedTuple):
    bytes: int
    lines: int


MAX_TRACE_SLOTS = 50_000_000
MAX_COLUMNS = 10_000
MAX_LINE_LENGTH = 2**20
MAX_MEASUREMENT = Size(bytes=2**30, lines=20_000_000)
MAX_SLOT_TRACE = Size(bytes=2**32, lines=MAX_TRACE_SLOTS + 1)
