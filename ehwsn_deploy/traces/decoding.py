"""From bytes to text: compression, encoding and the size limits."""

import contextlib
import gzip
import io
import math
import re
import stat
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, cast

from charset_normalizer import from_bytes

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.traces.fields.spelling import fold
from ehwsn_deploy.traces.size_limits import MAX_LINE_LENGTH, Size, too_large
from ehwsn_deploy.traces.source import option

_HEAD_BYTES = 2**18
_GZIP = b"\x1f\x8b"
_NOT_TEXT: dict[bytes | tuple[bytes, ...], str] = {
    b"PK\x03\x04": "a workbook or zip archive; save it as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "a workbook; save it as CSV",
    b"\x89HDF": "an HDF5 or netCDF file; export it as CSV",
    (b"CDF\x01", b"CDF\x02"): "a netCDF file; export it as CSV",
    b"PAR1": "a Parquet file; export it as CSV",
    b"ARROW1": "an Arrow or Feather file; export it as CSV",
    b"SQLite format": "an SQLite database; export the table as CSV",
    b"MATLAB 5": "a MATLAB file; export it as CSV",
    b"%PDF-": "a PDF document; export the readings as CSV",
    b"\xfd7zXZ": "compressed with xz; unpack it, or use gzip",
    b"BZh91AY": "compressed with bzip2; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip",
}
_MARKUP = {
    r"(?s)<.{0,200}<Body_xle": "Solinst's XML (.xle); export it as CSV",
    r"(?i)<(!doctype )?html": "a web page (HTML); download or export the readings as CSV",
    r"<\?xml": "XML; export it as CSV",
}
_CONTROL_CHARACTER = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_MOST_CONTROL_CHARACTERS = 0.03  # Of a text. Random bytes have a tenth.
_WESTERN = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
_OTHER_SCRIPTS = [
    *(f"cp{number}" for number in (850, 932, 949, 950, 1250, 1251, 1253, 1254, 1255, 1256, 1257)),
    *("gbk", "mac_roman"),
]


@dataclass(frozen=True)
class TextFile:
    """A file that is known to be within the limits."""

    path: Path
    encoding: str
    size: Size

    @contextlib.contextmanager
    def open(self) -> Iterator[io.TextIOWrapper]:
        # A damaged byte spoils its own field and no other.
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
    """The start of a file as text. Any other kind of file is refused."""
    head = opening_bytes(path)
    for magic, what in _NOT_TEXT.items():
        if head.startswith(magic):
            raise InputError(f"{path}: not text, but {what}")
    with TextFile(path, _encoding(head, encoding, []), Size(0, 0)).open() as stream:
        text = stream.read(_HEAD_BYTES)
    for form, what in _MARKUP.items():
        if re.match(form, text.lstrip()):
            raise InputError(f"{path}: not a table, but {what}")
    if len(_CONTROL_CHARACTER.findall(text)) > max(_MOST_CONTROL_CHARACTERS * len(text), 20):
        raise InputError(
            f"{path}: not text, but binary data; export it as CSV from the program that wrote it, "
            f"or give {option('encoding')}"
        )
    return text


def survey(
    path: Path,
    limit: Size,
    encoding: str | None,
    names: Sequence[str],
    longest_line: int = MAX_LINE_LENGTH,
) -> TextFile:
    """Check a whole file before any of it is parsed. `names` are texts that it should hold."""
    file = TextFile(path, _encoding(opening_bytes(path), encoding, names), limit)
    return replace(file, size=_size(file, limit, longest_line))


def _encoding(head: bytes, given: str | None, names: Sequence[str]) -> str:
    """The library's best guess that shows the names, unless the user knows better.

    A log has few letters, and a lone ° or µ would pass for half of a Korean or Japanese one. So
    other scripts are candidates only where there are whole words of them, or a name needs them.
    """
    wanted = [fold(name) for name in names if not name.isascii()]
    candidates = _WESTERN + _OTHER_SCRIPTS * bool(wanted or re.search(rb"[\x80-\xff]{3}", head))
    # The head must not end within a character.
    end = next((n for n in range(len(head) // 4 * 4, 0, -4) if head[n - 1] < 0x80), 0)
    guesses = list(from_bytes(head[:end], cp_isolation=candidates, threshold=math.inf))
    guesses.sort(key=lambda guess: guess.encoding != "utf_8" or not guess.multi_byte_usage)
    showing = (guess for guess in guesses if all(name in fold(str(guess)) for name in wanted))
    best = next(showing, guesses[0])
    if best.bom:
        return "utf-8-sig" if best.encoding == "utf_8" else best.encoding.replace("_", "-")
    return given or best.encoding.replace("_", "-")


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


def _size(file: TextFile, limit: Size, longest_line: int) -> Size:
    """Refuse a file past the limits, and tell its size."""
    if file.path.stat().st_size > limit.bytes:
        raise too_large(file.path, limit)
    size, lines, unfinished = Size(0, 0), 0, 0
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
            size = Size(cast(IO[bytes], stream.buffer).tell(), lines + bool(unfinished))
            if size.bytes > limit.bytes or size.lines > limit.lines:
                raise too_large(file.path, limit)
    return size
