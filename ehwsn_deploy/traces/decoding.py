"""From bytes to text: compression, encoding and the size limits."""

import contextlib
import gzip
import io
import re
import stat
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, cast

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.files import marked_encoding
from ehwsn_deploy.traces.cells.spelling import fold
from ehwsn_deploy.traces.size_limits import MAX_LINE_LENGTH, Size, too_large
from ehwsn_deploy.traces.source import option

_HEAD_BYTES = 2**18
_GZIP = b"\x1f\x8b"
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or zip archive; save it as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "a workbook; save it as CSV",
    b"\x89HDF": "an HDF5 file; export it as CSV",
    b"\xfd7zXZ": "compressed with xz; unpack it, or use gzip",
    b"BZh91AY": "compressed with bzip2; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip",
}
_CODE_PAGES = (
    *(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257)),
    *("cp932", "gbk", "cp949", "cp950", "cp850", "mac_roman"),
)


@dataclass(frozen=True)
class TextFile:
    """A file that is known to be within the limits."""

    path: Path
    encoding: str
    size: Size
    warnings: Sequence[str] = ()

    @contextlib.contextmanager
    def open(self) -> Iterator[io.TextIOWrapper]:
        # A damaged byte spoils its own cell and no other.
        with (
            _unpacked(self.path) as data,
            io.TextIOWrapper(data, self.encoding, errors="replace") as stream,
        ):
            yield stream


def opening_bytes(path: Path) -> bytes:
    """Enough of a file to tell its kind."""
    with _unpacked(path) as data:
        return data.read(_HEAD_BYTES)


def opening_text(path: Path, encoding: str | None) -> str:
    """The same as text, of which only the ASCII is sure to be right."""
    known = marked_encoding(opening_bytes(path)) or encoding
    with TextFile(path, known or "utf-8", Size(0, 0)).open() as stream:
        return stream.read(_HEAD_BYTES)


def survey(
    path: Path,
    limit: Size,
    encoding: str | None,
    names: Sequence[str],
    longest_line: int = MAX_LINE_LENGTH,
) -> TextFile:
    """Check a whole file before any of it is parsed. `names` are texts that it should hold."""
    head = opening_bytes(path)
    for magic, what in _NOT_TEXT.items():
        if head.startswith(magic):
            raise InputError(f"{path}: not text, but {what}")
    known = marked_encoding(head) or encoding
    size, decodes = _scan(TextFile(path, known or "utf-8", limit), limit, longest_line)
    if decodes or known:
        return TextFile(path, known or "utf-8", size)
    page = _code_page(head, names)
    doubt = f"not clean UTF-8; read as {page}. {option('encoding')} sets it"
    return TextFile(path, page, size, [doubt])


@contextlib.contextmanager
def _unpacked(path: Path) -> Iterator[IO[bytes]]:
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(f"{path}: a folder, pipe or device; give the path of a file")
        with path.open("rb") as stream:
            if stream.peek(2).startswith(_GZIP):
                yield cast(IO[bytes], gzip.GzipFile(fileobj=stream))
            else:
                yield stream
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: damaged gzip data ({error}); copy the file again") from None
    except UnicodeError as error:
        raise InputError(f"{path}: not in the given encoding ({error}); give another") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None


def _scan(file: TextFile, limit: Size, longest_line: int) -> tuple[Size, bool]:
    """Refuse a file past the limits, and tell its size and whether all of it decodes."""
    if file.path.stat().st_size > limit.bytes:
        raise too_large(file.path, limit)
    size, lines, unfinished, decodes = Size(0, 0), 0, 0, True
    with file.open() as stream:
        while text := stream.read(MAX_LINE_LENGTH):
            first_end = text.find("\n")
            if unfinished + (len(text) if first_end < 0 else first_end) > longest_line:
                raise InputError(
                    f"{file.path}, line {lines + 1}: longer than the limit of "
                    f"{longest_line:,} characters; give a text file with one row a line"
                )
            unfinished = len(text) - 1 - text.rfind("\n") + (unfinished if first_end < 0 else 0)
            lines += text.count("\n")
            decodes = decodes and "\ufffd" not in text
            size = Size(cast(IO[bytes], stream.buffer).tell(), lines + bool(unfinished))
            if size.bytes > limit.bytes or size.lines > limit.lines:
                raise too_large(file.path, limit)
    return size, decodes


def _code_page(head: bytes, names: Sequence[str]) -> str:
    """Digits read alike in every code page, so the right one is that which shows the names."""
    foreign = b"\n".join(line for line in head.splitlines() if not line.isascii())
    if wanted := [fold(name) for name in names if not name.isascii()]:
        for page in ("utf-8", *_CODE_PAGES):
            text = fold(foreign.decode(page, errors="replace"))
            if all(name in text for name in wanted):
                return page
    if re.search(rb"[\x80-\xff]{3}", foreign):  # Whole words: more than a ° or an accent.
        from charset_normalizer import from_bytes

        if best := from_bytes(foreign, cp_isolation=list(_CODE_PAGES)).best():
            return best.encoding
    return "cp1252"
