"""A column of fields as numbers, with one decimal mark and one unit throughout."""

import contextlib
import math
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.traces.fields.spelling import spelling
from ehwsn_deploy.traces.source import DecimalMark, Separator, option

OVERLOAD = 1e30
"""No reading is this large. Instruments write 9.9e37, and netCDF 9.97e36, for none."""

SI_PREFIXES = {
    "p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "c": 1e-2, "": 1.0,
    "h": 1e2, "k": 1e3, "M": 1e6, "G": 1e9,
}  # fmt: skip

_VOTERS = 500
_POWERS = ("m2", "m3", "m^")  # A prefix of these is squared or cubed too.
_THOUSANDS_OR_MILLIONS = ("k", "K", "M")


def proven_mark(fields: Iterable[str]) -> DecimalMark | None:
    """The decimal mark by the fields that only one mark can read, such as 12,5 but not 1,234."""
    lead = sum(
        (point is not None) - (comma is not None) for point, comma, _ in map(spelling, fields)
    )
    return "point" if lead > 0 else "comma" if lead < 0 else None


class NumberReader:
    """Reads a column block by block. The first block that has a decimal mark settles it."""

    def __init__(
        self,
        place: str,
        separator: Separator | None,
        given: DecimalMark | None,
        elsewhere: DecimalMark | None,
    ) -> None:
        self.mark = given
        self.unit: str | None = None
        """What most fields have beside their number. All values are given in this unit."""
        self.converted: set[str] = set()
        """The other units that were met, which differ from `unit` by a prefix."""
        self._foreign = Counter[str]()
        self.doubt: str | None = None
        self._place = place
        self._separator = separator
        self._elsewhere = elsewhere

    def read(self, fields: Sequence[str], lines: NDArray[np.int64]) -> NDArray[np.float64]:
        """The numbers, with NaN for each field that holds none."""
        text = "".join(fields)
        if self.mark is None and ("." in text or "," in text):
            self.mark = self._settle_mark(fields, lines)
        if self.unit is None:
            self.unit = _usual_unit(fields[:_VOTERS])
        if "_" not in text and not (self.mark == "comma" and "." in text):
            plain = (
                [field.replace(",", ".") for field in fields] if self.mark == "comma" else fields
            )
            with contextlib.suppress(ValueError):
                return np.fromiter(map(float, plain), float, len(fields))
        known = {field: self._read_field(field) for field in set(fields)}
        self._refuse_mixed_units({c for c in known if math.isnan(known[c])}, fields, lines)
        return np.fromiter(map(known.__getitem__, fields), float, len(fields))

    def _read_field(self, field: str) -> float:
        if "_" not in field and not (self.mark == "comma" and "." in field):
            try:
                return float(field.replace(",", ".") if self.mark == "comma" else field)
            except ValueError:
                pass
        point, comma, unit = spelling(field)
        value = comma if self.mark == "comma" else point
        if value is None or unit in ("", self.unit):
            return math.nan if value is None else value
        if (factor := unit_factor(unit, self.unit or "")) is None:
            return math.nan
        self.converted.add(unit)
        return float(f"{value * factor:.15g}")

    def _refuse_mixed_units(
        self, unread: set[str], fields: Sequence[str], lines: NDArray[np.int64]
    ) -> None:
        """Skipping the values in another unit would lose the highest or the lowest readings.

        A unit that occurs once is damage, and a letter after a bare number is a quality flag.
        """
        units = {field: unit for field in unread if (unit := spelling(field).unit)}
        for field, line in zip(fields, lines, strict=True) if units else ():
            if (unit := units.get(field, "")) and unit != self.unit:
                self._foreign[unit] += 1
                is_unit = self._foreign[unit] > 1 and (self.unit or unit[1:].isalpha())
                if is_unit or (not self.unit and unit in _THOUSANDS_OR_MILLIONS):
                    usual = f"are in {self.unit!r}" if self.unit else "have no unit"
                    raise InputError(
                        f"{self._place}, line {line}: the units are mixed, as this is "
                        f"{field.strip()!r:.40} and most values {usual}; export plain numbers"
                    )

    def _settle_mark(self, fields: Sequence[str], lines: NDArray[np.int64]) -> DecimalMark | None:
        marked = [field for field in dict.fromkeys(fields) if "." in field or "," in field][
            :_VOTERS
        ]
        if proven := proven_mark(marked):
            return proven
        doubtful = next((field for field in marked if _reads_two_ways(field)), None)
        if doubtful is None:
            return None
        mark: DecimalMark = "comma" if "," in doubtful else "point"
        # Thousands marks appear only from 1000 up, while a fixed three decimals appear always.
        may_group = any(field.strip().lstrip("-").isdigit() for field in fields)
        if self._elsewhere is not None:
            if self._elsewhere == mark or may_group or self._separator == "comma":
                return self._elsewhere
        elif self._separator == "semicolon":  # Chosen where the comma marks decimals.
            if mark == "comma":
                return mark
            if not may_group:
                self.doubt = (
                    f"the point in {doubtful.strip()!r} is taken to mark decimals, and not "
                    f"thousands; {option('decimal')} sets it"
                )
                return mark
        elif mark == "point":
            return mark
        raise InputError(
            f"{self._place}, line {lines[fields.index(doubtful)]}: the {mark} in {doubtful!r} may "
            f"mark decimals or thousands; settle it with {option('decimal')}: point or comma"
        )


def unit_factor(unit: str, wanted: str) -> float | None:
    """What turns a value in `unit` into one in `wanted`, if the two differ only by a prefix."""
    for prefix, size in SI_PREFIXES.items():
        base = unit.removeprefix(prefix)
        if unit.startswith(prefix) and base and wanted.endswith(base) and base[:2] not in _POWERS:
            wanted_size = SI_PREFIXES.get(wanted.removesuffix(base))
            return size / wanted_size if wanted_size else None
    return None


def _reads_two_ways(field: str) -> bool:
    point, comma, _ = spelling(field)
    return point is not None and comma is not None and point != comma


def _usual_unit(fields: Sequence[str]) -> str | None:
    units = Counter(
        unit for point, comma, unit in map(spelling, fields) if (point, comma) != (None, None)
    )
    return units.most_common(1)[0][0] if units else None
