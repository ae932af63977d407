"""The stated limits on measurement files and slot traces. Sizes count after decompression."""

from pathlib import Path
from typing import NamedTuple

from ehwsn_deploy.errors import InputError


class Size(NamedTuple):
    bytes: int
    lines: int


MAX_TRACE_SLOTS = 50_000_000
MAX_COLUMNS = 10_000
MAX_LINE_LENGTH = 2**20
MAX_MEASUREMENT = Size(bytes=2**30, lines=20_000_000)
MAX_SLOT_TRACE = Size(bytes=2**32, lines=MAX_TRACE_SLOTS + 1)
MAX_FILES = 1000

# A JSON document and a sheet are held in memory whole, while text is streamed.
MAX_DOCUMENT_BYTES = 2**28
MAX_VALUES_IN_MEMORY = 20_000_000


def too_large(place: Path | str, limit: Size) -> InputError:
    return InputError(
        f"{place}: past the limit of {limit.bytes >> 30} GiB and {limit.lines:,} lines, "
        "counted after decompression; give a shorter record or thin it out"
    )


def check_columns(place: Path, count: int) -> None:
    if count > MAX_COLUMNS:
        raise InputError(
            f"{place}: past the limit of {MAX_COLUMNS:,} columns; give a reading a row"
        )
