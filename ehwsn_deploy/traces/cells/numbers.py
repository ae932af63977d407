"""A column of cells as numbers, with one decimal mark and one unit throughout."""

import contextlib
import math
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.traces.cells.spelling import spelling
from ehwsn_deploy.traces.source import DecimalMark, Separator, option

OVERLOAD = 1e30
"""No reading is this large. Instruments write 9.9e37, and netCDF 9.97e36, for none."""

_VOTERS = 500


def proven_mark(cells: Iterable[str]) -> DecimalMark | None:
    """The decimal mark by the cells that only one mark can read, such as 12,5 but not 1,234."""
    lead = sum(
        (point is not None) - (comma is not None) for point, comma, _ in map(spelling, cells)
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
        """What most cells have beside their number. Cells with another unit are not read."""
        self.doubt: str | None = None
        self._place = place
        self._separator = separator
        self._elsewhere = elsewhere

    def read(self, cells: Sequence[str], lines: NDArray[np.int64]) -> NDArray[np.float64]:
        """The numbers, with NaN for each cell that holds none."""
        text = "".join(cells)
        if self.mark is None and ("." in text or "," in text):
            self.mark = self._settle_mark(cells, lines)
        if self.unit is None:
            self.unit = _usual_unit(cells[:_VOTERS])
        if "_" not in text and not (self.mark == "comma" and "." in text):
            plain = [cell.replace(",", ".") for cell in cells] if self.mark == "comma" else cells
            with contextlib.suppress(ValueError):
                return np.fromiter(map(float, plain), float, len(cells))
        known = {cell: self._read_cell(cell) for cell in set(cells)}
        return np.fromiter(map(known.__getitem__, cells), float, len(cells))

    def _read_cell(self, cell: str) -> float:
        if "_" not in cell and not (self.mark == "comma" and "." in cell):
            try:
                return float(cell.replace(",", ".") if self.mark == "comma" else cell)
            except ValueError:
                pass
        point, comma, unit = spelling(cell)
        value = comma if self.mark == "comma" else point
        return math.nan if value is None or unit not in ("", self.unit) else value

    def _settle_mark(self, cells: Sequence[str], lines: NDArray[np.int64]) -> DecimalMark | None:
        marked = [cell for cell in dict.fromkeys(cells) if "." in cell or "," in cell][:_VOTERS]
        if proven := proven_mark(marked):
            return proven
        doubtful = next((cell for cell in marked if _reads_two_ways(cell)), None)
        if doubtful is None:
            return None
        mark: DecimalMark = "comma" if "," in doubtful else "point"
        # Thousands marks appear only from 1000 up, while a fixed three decimals appear always.
        may_group = any(cell.strip().lstrip("-").isdigit() for cell in cells)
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
            f"{self._place}, line {lines[cells.index(doubtful)]}: the {mark} in {doubtful!r} may "
            f"mark decimals or thousands; settle it with {option('decimal')}: point or comma"
        )


def _reads_two_ways(cell: str) -> bool:
    point, comma, _ = spelling(cell)
    return point is not None and comma is not None and point != comma


def _usual_unit(cells: Sequence[str]) -> str | None:
    units = Counter(
        unit for point, comma, unit in map(spelling, cells) if (point, comma) != (None, None)
    )
    return units.most_common(1)[0][0] if units else None
