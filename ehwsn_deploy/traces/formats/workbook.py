"""A sheet of a workbook, read as the text that saving it with tabs would give."""

import contextlib
import datetime
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any
from xml.etree import ElementTree

from ehwsn_deploy.errors import InputError, suggest
from ehwsn_deploy.traces.decoding import TextFile, opening_bytes
from ehwsn_deploy.traces.delimited.first_lines import first_lines
from ehwsn_deploy.traces.delimited.guessing import guess_layout, take_sample
from ehwsn_deploy.traces.delimited.streaming import DelimitedTable
from ehwsn_deploy.traces.size_limits import (
    MAX_MEASUREMENT,
    MAX_VALUES_IN_MEMORY,
    Size,
    check_columns,
    too_large,
)
from ehwsn_deploy.traces.source import DecimalMark, Source, option
from ehwsn_deploy.traces.table import Table, as_text

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_CHUNK_BYTES = 2**22
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, ElementTree.ParseError),
    *(OSError, EOFError, RuntimeError, ValueError),
)
_FIELD_ADDRESS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{1,7})(\d{1,10})["']""")


@dataclass(frozen=True, repr=False)
class _SheetText(TextFile):
    text: bytes = b""

    @contextlib.contextmanager
    def open(self) -> Iterator[io.TextIOWrapper]:
        yield io.TextIOWrapper(io.BytesIO(self.text), self.encoding)


def is_workbook(path: Path) -> bool:
    return opening_bytes(path).startswith((_ZIP, _COMPOUND_FILE))


def open_sheet(path: Path, source: Source) -> Table:
    """The sheet that `source` names, or else the first that has its column."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _explained(path), path.open("rb") as stream:
        size = _unpacked_size(path) if zipfile.is_zipfile(path) else path.stat().st_size
        if size > MAX_MEASUREMENT.bytes:
            raise too_large(path, MAX_MEASUREMENT)
        book = CalamineWorkbook.from_filelike(stream)
        sheets = [s for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        sheets.sort(key=lambda sheet: sheet.visible != SheetVisibleEnum.Visible)
    names = [sheet.name for sheet in sheets]
    if source.sheet is not None and source.sheet not in names:
        raise InputError(f"{path}: has no sheet {source.sheet!r}; {suggest(source.sheet, names)}")
    found: dict[str, Table] = {}
    failures = []
    for name in [source.sheet] if source.sheet else names:
        with _explained(path):
            sheet = book.get_sheet_by_name(name, load_merged_cells=False)
            file, typed = _as_text(sheet, path, size, source.decimal)
        try:
            found[name] = _table(file, source, name, typed)
        except InputError as failure:
            failures.append((len(file.text), name, failure))
        if len(found) == 2:
            break
    if not found:
        _, name, reason = max(failures, default=(0, "", f"{path}: has no sheet of fields"))
        raise InputError(f"{reason} (sheet {name!r:.40})")
    (first, table), *others = found.items()
    for other, _ in others:
        table.warnings.append(
            f"sheet {first!r:.40} is read, but {other!r:.40} has that column too; "
            f"{option('sheet')} chooses"
        )
    return table


def _table(file: TextFile, source: Source, name: str, typed: set[int]) -> Table:
    source = source.model_copy(update={"separator": "tab"})
    with file.open() as stream:
        sample = take_sample(first_lines(stream, source.header_line), source, file.path)
    table = DelimitedTable(file, guess_layout(sample, source, file.path), source.decimal)
    table.find(source.column)
    table.kind, table.line_noun = f"workbook, sheet {name!r:.40}", "row"
    table.encoding, table.typed_columns = None, typed
    return table


def _as_text(
    sheet: "CalamineSheet", path: Path, size: int, decimal: DecimalMark | None
) -> tuple[_SheetText, set[int]]:
    """A sheet from its field A1, so that rows and positions are the spreadsheet's own."""
    height, width = (last + 1 for last in sheet.end or (-1, -1))
    _check_area(path, height, width)
    rows = sheet.to_python(skip_empty_area=False)
    typed = {n for row in rows for n, field in enumerate(row) if type(field) in (int, float)}
    text = "".join("\t".join(_field(field, decimal) for field in row) + "\n" for row in rows)
    return _SheetText(path, "utf-8", Size(size, height), text=text.encode()), typed


def _field(value: Any, decimal: DecimalMark | None) -> str:
    if type(value) in (int, float):
        return as_text(value, decimal)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return " ".join(str(value).replace('"', "'").split())


def _unpacked_size(path: Path) -> int:
    """The size of a zipped workbook's parts. Its sheets are checked on the way.

    The library lays a sheet out whole, so a single field in a far corner would take all memory.
    """
    with zipfile.ZipFile(path) as archive:
        size = sum(part.file_size for part in archive.infolist())
        if size > MAX_MEASUREMENT.bytes:
            return size
        if any(name.endswith("workbook.bin") for name in archive.namelist()):
            raise InputError(f"{path}: a binary workbook; save it as .xlsx or as CSV")
        for part in archive.infolist():
            areas = _open_document_areas if part.filename == "content.xml" else _excel_areas
            with archive.open(part) as stream:
                for height, width in areas(stream):
                    _check_area(path, height, width)
    return size


def _excel_areas(stream: IO[bytes]) -> Iterator[tuple[int, int]]:
    """The rows and columns that a sheet's fields have reached so far."""
    height, width, tail = 0, 0, b""
    while chunk := stream.read(_CHUNK_BYTES):
        if addresses := _FIELD_ADDRESS.findall(tail + chunk):
            letters, rows = map(set, zip(*addresses, strict=True))
            height, width = max(height, *map(int, rows)), max(width, *map(_column_number, letters))
            yield height, width
        tail = chunk[-64:]


def _open_document_areas(stream: IO[bytes]) -> Iterator[tuple[int, int]]:
    """The rows and columns reached so far in an OpenDocument file, which counts repeats of each."""
    height, width, column, has_values = 0, 0, 0, False
    for _, element in ElementTree.iterparse(stream):
        tag = element.tag.rpartition("}")[2]
        given = {name.rpartition("}")[2]: value for name, value in element.items()}
        if tag.endswith("table-cell"):
            column += int(given.get("number-columns-repeated", 1))
            if "value-type" in given:
                width, has_values = max(width, column), True
        elif tag == "table-row":
            height += int(given.get("number-rows-repeated", 1))
            if has_values:
                yield height, width
            column, has_values = 0, False
        elif tag == "table":
            height, width = 0, 0
        element.clear()


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**n for n, letter in enumerate(reversed(letters.upper())))


def _check_area(path: Path, height: int, width: int) -> None:
    check_columns(path, width)
    if height * width > MAX_VALUES_IN_MEMORY:
        raise InputError(
            f"{path}: a sheet of {height:,} rows and {width:,} columns is past the limit of "
            f"{MAX_VALUES_IN_MEMORY:,} fields; delete the unused ones, or save it as CSV"
        )


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    from python_calamine import CalamineError

    try:
        yield
    except BaseException as error:
        # A panic in the library's Rust code has no class to import.
        is_panic = type(error).__name__ == "PanicException"
        if not (is_panic or isinstance(error, (CalamineError, *_DAMAGE))):
            raise
        raise InputError(
            f"{path}: cannot be read as a workbook ({error}); save it as CSV, "
            "or unpack it if it is an archive"
        ) from None
