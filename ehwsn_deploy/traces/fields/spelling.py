"""What one field says: a number in any spelling, a missing value, or a name."""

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
"""Also what a cut in power, DOS and joined files leave around a field."""


class Spelling(NamedTuple):
    """A field's number if the decimal mark is a point, and if it is a comma."""

    point: float | None = None
    comma: float | None = None
    unit: str = ""


def normalised(field: str) -> str:
    """A field without padding, full-width forms or typographic signs."""
    return unicodedata.normalize("NFKC", field).translate(_TYPOGRAPHY).strip().strip(PADDING)


def fold(name: str) -> str:
    """A name without what people vary: letter case, spaces and punctuation."""
    return "".join(filter(str.isalnum, normalised(name).casefold()))


def means_no_reading(field: str) -> bool:
    """Whether a field is a word such as NaN or #N/A, which stands where a number would."""
    return bool(_NO_READING.fullmatch(normalised(field)))


def is_placeholder(field: str) -> bool:
    """Whether a field is empty, or a dash or the like."""
    return bool(_PLACEHOLDER.fullmatch(normalised(field)))


def spelling(field: str) -> Spelling:
    """How a field reads as a number."""
    field = normalised(field)
    return _spelling(field) if len(field) <= _LONGEST_NUMBER else Spelling()


def is_number(field: str) -> bool:
    """Whether a field is a bare number under either decimal mark."""
    point, comma, unit = spelling(field)
    return not unit and (point is not None or comma is not None)


@functools.lru_cache(maxsize=4096)
def _spelling(field: str) -> Spelling:
    match = _NUMBER.fullmatch(field)
    if not match or (sign := _SIGNS.get((match["sign"], match["end"]))) is None:
        return Spelling()
    digits = match["digits"]
    exponent = "e" + match["exponent"][1:] if match["exponent"] else ""

    def read(form: re.Pattern[str], mark: str) -> float | None:
        if not form.fullmatch(digits):
            return None
        return float(sign + re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".") + exponent)

    return Spelling(read(_WITH_POINT, "."), read(_WITH_COMMA, ","), match["unit"] or "")
