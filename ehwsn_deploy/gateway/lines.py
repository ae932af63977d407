"""The lines of a file or a pipe as they come, in bounded memory."""

import codecs
import io
import os
import queue
import stat
import threading
from collections.abc import Callable, Iterator
from typing import BinaryIO, NamedTuple

from ehwsn_deploy.errors import InputError

MAX_LINE_BYTES = 2**18
WAKE_EVERY_S = 0.25

_CHUNK_BYTES = 2**16


class Reception(NamedTuple):
    """Messages can come from here on, or cannot."""

    lost: str | None
    """The reason why not."""


def is_live(stream: BinaryIO) -> bool:
    """Whether reading can block: a pipe, a terminal or a device, and not a file."""
    try:
        return not stat.S_ISREG(os.fstat(stream.fileno()).st_mode)
    except io.UnsupportedOperation:
        return False


def batches(stream: BinaryIO, name: str) -> Iterator[list[bytes]]:
    """The whole lines of each read. While a live stream is quiet, an empty list now and then.

    A line past MAX_LINE_BYTES may lose its middle, but stays past the limit.
    """
    chunks = _live_chunks(stream.fileno()) if is_live(stream) else _file_chunks(stream.read)
    unfinished, begun = b"", False
    for chunk in chunks:
        if not begun and chunk.startswith(codecs.BOM_UTF16_LE + b"{\0"):
            raise InputError(f"{name} is in UTF-16; save it as UTF-8")
        begun = begun or bool(chunk)
        *lines, rest = (unfinished + chunk).split(b"\n")
        unfinished = rest[: MAX_LINE_BYTES + 1]
        yield lines
    if unfinished:
        yield [unfinished]


def _file_chunks(read: Callable[[int], bytes]) -> Iterator[bytes]:
    while chunk := read(_CHUNK_BYTES):
        yield chunk


def _live_chunks(descriptor: int) -> Iterator[bytes]:
    """A thread does the reading, because Windows cannot wait on a pipe with a time limit."""
    arrivals: queue.Queue[bytes | OSError] = queue.Queue(maxsize=16)

    def read() -> None:
        try:
            while chunk := os.read(descriptor, _CHUNK_BYTES):
                arrivals.put(chunk)
            arrivals.put(b"")
        except OSError as error:
            arrivals.put(error)

    threading.Thread(target=read, daemon=True).start()
    while True:
        try:
            arrival = arrivals.get(timeout=WAKE_EVERY_S)
        except queue.Empty:
            yield b""
            continue
        if isinstance(arrival, OSError):
            raise arrival
        if not arrival:
            return
        yield arrival
