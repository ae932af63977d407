"""What one cell says: a number in any spelling, a missing value, or a name."""

import functools
import re
import unicodedata
from typing import NamedTuple

_NO_READING = re.compile(
    r"[-+]?(nan|inf(inity)?)|n[/.]?a\.?|null|none|missing|#[a-z/0]+[!?]|#n/?[av]|#{3,}", re.I
)
_PLACEHOLDER = re.compile(r"[-—?*.]*")
_NUMBER = re.compile(
    r"(?P<sign>[-+(]?)(?P<digits>[.,]?\d[\d.,]*(?:[ ']\d[\d.,]*)*)(?P<exponent>[eEdD][-+]?\d+)?"
    r"(?P<end>[-)]?) ?(?P<unit>[^\d\s.,:/+-]\S*)?"
)
_WITH_POINT = re.compile(r"([1-9]\d{0,2}([, ']\d{3})+|\d*)(\.\d*)?")
_WITH_COMMA = re.compile(r"([1-9]\d{0,2}([. ']\d{3})+|\d*)(,\d+)?")
_SIGNS = {("", ""): "", ("+", ""): "", ("-", ""): "-", ("", "-"): "-", ("(", ")"): "-"}
_TYPOGRAPHY = str.maketrans("−–\u2019", "--'")
_LONGEST_NUMBER = 100

PADDING = " \t\0\x1a\ufeff"
"""Also what a cut in power, DOS and joined files leave around a cell."""


class Spelling(NamedTuple):
    """A cell's number if the decimal mark is a point, and if it is a comma."""

    point: float | None = None
    comma: float | None = None
    unit: str = ""


def normalised(cell: str) -> str:
    """A cell without padding, full-width forms or typographic signs."""
    return unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY).strip().strip(PADDING)


def fold(name: str) -> str:
    """A name without what people vary: letter case, spaces and punctuation."""
    return "".join(filter(str.isalnum, normalised(name).casefold()))


def means_no_reading(cell: str) -> bool:
    """Whether a cell is a word such as NaN or #N/A, which stands where a number would."""
    return bool(_NO_READING.fullmatch(normalised(cell)))


def is_placeholder(cell: str) -> bool:
    """Whether a cell is empty, or a dash or the like."""
    return bool(_PLACEHOLDER.fullmatch(normalised(cell)))


def spelling(cell: str) -> Spelling:
    """How a cell reads as a number."""
    cell = normalised(cell)
    return _spelling(cell) if len(cell) <= _LONGEST_NUMBER else Spelling()


def is_number(cell: str) -> bool:
    """Whether a cell is a bare number under either decimal mark."""
    point, comma, unit = spelling(cell)
    return not unit and (point is not None or comma is not None)


@functools.lru_cache(maxsize=4096)
def _spelling(cell: str) -> Spelling:
    match = _NUMBER.fullmatch(cell)
    if not match or (sign := _SIGNS.get((match["sign"], match["end"]))) is None:
        return Spelling()
    digits = match["digits"]
    exponent = "e" + match["exponent"][1:] if match["exponent"] else ""

    def read(form: re.Pattern[str], mark: str) -> float | None:
        if not form.fullmatch(digits):
            return None
        return float(sign + re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".") + exponent)

    return Spelling(read(_WITH_POINT, "."), read(_WITH_COMMA, ","), match["unit"] or "")
