"""The lines of a file or a pipe as they come, in bounded memory."""

import codecs
import io
import itertools
import os
import queue
import re
import stat
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO

from ehwsn_deploy.errors import InputError

MAX_LINE_BYTES = 2**18
WAKE_EVERY_S = 0.25

_CHUNK_BYTES = 2**16
_UNDECIDED = re.compile(rb"(\xef\xbb\xbf)?\s*\[?\s*")
_ARRAY = re.compile(rb"(\xef\xbb\xbf)?\s*\[\s*[{\]]")
_TO_NEXT_BRACE = re.compile(rb'(?>(?:[^{}"]++|"(?>(?:[^"\\]++|\\.)*)")*)([{}])')


def is_live(stream: BinaryIO) -> bool:
    """Whether reading can block: a pipe, a terminal or a device, and not a file."""
    try:
        return not stat.S_ISREG(os.fstat(stream.fileno()).st_mode)
    except io.UnsupportedOperation:
        return False


def batches(stream: BinaryIO, name: str) -> Iterator[list[bytes]]:
    """The whole lines of each read. While a live stream is quiet, an empty list now and then.

    A line past MAX_LINE_BYTES may lose its middle, but stays past the limit. If the stream is a
    JSON array, as The Things Stack's storage exports it, each of its objects counts as a line.
    """
    chunks = _live_chunks(stream.fileno()) if is_live(stream) else _file_chunks(stream.read)
    head = b""
    for chunk in chunks:
        head += chunk
        if not _UNDECIDED.fullmatch(head) or len(head) > MAX_LINE_BYTES:
            break
        yield []
    if head.startswith(codecs.BOM_UTF16_LE) and head[2:4] in (b"{\0", b"[\0"):
        raise InputError(f"{name} is in UTF-16; save it as UTF-8")
    chunks = itertools.chain([head], chunks)
    yield from _objects(chunks, name) if _ARRAY.match(head) else _lines(chunks)


def _lines(chunks: Iterable[bytes]) -> Iterator[list[bytes]]:
    unfinished = b""
    for chunk in chunks:
        *lines, rest = (unfinished + chunk).split(b"\n")
        unfinished = rest[: MAX_LINE_BYTES + 1]
        yield lines
    if unfinished:
        yield [unfinished]


def _objects(chunks: Iterable[bytes], name: str) -> Iterator[list[bytes]]:
    """Only counts braces, so that an array of any length is never in memory as a whole."""
    text, scanned, depth = b"", 0, 0
    for chunk in chunks:
        text += chunk
        objects, start = [], 0
        while brace := _TO_NEXT_BRACE.match(text, scanned):
            scanned = brace.end()
            if not depth:
                start = brace.start(1)
            depth = depth + 1 if brace[1] == b"{" else max(depth - 1, 0)
            if not depth:
                objects.append(text[start:scanned])
                start = scanned
        text, scanned = text[start:], scanned - start
        yield objects
        if len(text) > MAX_LINE_BYTES:
            raise InputError(
                f"{name} is a JSON array in which a message has no end within "
                f"{MAX_LINE_BYTES:,} bytes; export it again"
            )
    if depth:
        yield [text]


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
