"""Measurements, packed so that a policy can carry them.

Each slot takes two bytes. A harvest's is a half-precision float, so within 0.05% of what was read,
and a log's is a whole number. The high bytes come first and the low ones after, which zlib packs
well, and the result is in base64.
"""

import base64
import zlib
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from ehwsn_deploy import limits
from ehwsn_deploy.errors import InputError
from ehwsn_deploy.schema import Integer, Number, Positive, Record

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from ehwsn_deploy.model.arrays import Floats

_LINE = 96
_NO_VALUE = -(2**15)
_BRIGHTEST = 2.0**15
"""The stored value of the brightest slot. It is near the top of a half float's range, so that dim
light keeps its precision.
"""


class HarvestRecord(Record):
    """The energy of each slot of one file. Every node on it has a scale of its own."""

    file: str
    slots: Annotated[Integer, Field(ge=1, le=limits.MAX_RECORD_SLOTS)]
    step_j: Positive
    clock: tuple[tuple[Annotated[Integer, Field(ge=0)], Number], ...] = ()
    """(slot, seconds since 1970) at the start and after each gap. Empty without dates."""
    packed: tuple[str, ...]

    def energy_j(self) -> "Floats":
        import numpy as np  # Commands that only read tables start without it.

        steps = _unpack(self.file, self.packed, self.slots, ">f2").astype(float)
        if not (np.isfinite(steps).all() and (steps >= 0).all()):
            raise _damaged(self.file)
        energy_j: Floats = steps * self.step_j
        return energy_j

    def times_s(self, slot_s: float) -> "Floats | None":
        """When each slot starts, in seconds since 1970."""
        import numpy as np

        if not self.clock:
            return None
        marks, seconds = np.array(self.clock).T
        slots = np.arange(self.slots)
        latest = (np.searchsorted(marks, slots, side="right") - 1).clip(min=0)
        times: Floats = seconds[latest] + (slots - marks[latest]) * slot_s
        return times


def pack_record(
    file: str, energy_j: "Floats", times_s: "Floats | None", slot_s: float
) -> HarvestRecord:
    """Pack the energy of each slot as a policy stores it."""
    import numpy as np

    step_j = max(float(f"{energy_j.max() / _BRIGHTEST:.9g}"), 1e-30)
    clock: list[tuple[int, float]] = []
    if times_s is not None:
        slips = np.rint((times_s - times_s[0]) / slot_s - np.arange(len(times_s)))
        marks = np.flatnonzero(np.diff(slips, prepend=np.nan) != 0)
        clock = [(int(slot), round(float(times_s[slot]), 3)) for slot in marks]
    return HarvestRecord(
        file=file,
        slots=len(energy_j),
        step_j=step_j,
        clock=tuple(clock),
        packed=_pack(energy_j / step_j, ">f2"),
    )


class LogRecord(Record):
    """A sensor's samples, or a channel's gains in decibels, with one place for each slot."""

    file: str
    slots: Annotated[Integer, Field(ge=1, le=limits.MAX_RECORD_SLOTS)]
    step: Positive
    """The values are 16-bit multiples of this."""
    start_s: Number | None = None
    """When the first slot starts, in seconds since 1970. None without dates."""
    packed: tuple[str, ...]

    def values(self) -> "Floats":
        """The value in each slot, with NaN where there is none."""
        import numpy as np

        steps = _unpack(self.file, self.packed, self.slots, ">i2")
        values: Floats = np.where(steps == _NO_VALUE, np.nan, steps * self.step)
        return values

    def times_s(self, slot_s: float) -> "Floats | None":
        """When each slot starts, in seconds since 1970."""
        import numpy as np

        return None if self.start_s is None else self.start_s + np.arange(self.slots) * slot_s


def pack_log(file: str, values: "Floats", start_s: float | None, step: float = 1) -> LogRecord:
    """The record of these values, of which NaN is a slot without one."""
    import numpy as np

    steps = np.nan_to_num(np.rint(values / step).clip(_NO_VALUE + 1, 2**15 - 1), nan=_NO_VALUE)
    return LogRecord(
        file=file, slots=len(values), step=step, start_s=start_s, packed=_pack(steps, ">i2")
    )


def _pack(values: "Floats", two_byte_type: str) -> tuple[str, ...]:
    planes = values.astype(two_byte_type).view("u1").reshape(-1, 2).T
    text = base64.b64encode(zlib.compress(planes.tobytes(), 6)).decode()
    return tuple(text[start : start + _LINE] for start in range(0, len(text), _LINE))


def _unpack(file: str, lines: tuple[str, ...], count: int, two_byte_type: str) -> "NDArray[Any]":
    import numpy as np

    try:
        stream = zlib.decompressobj()
        data = stream.decompress(base64.b64decode("".join(lines)), 2 * count + 1)
        planes = np.frombuffer(data, np.uint8).reshape(2, count)
    except (ValueError, zlib.error):
        raise _damaged(file) from None
    if not stream.eof:
        raise _damaged(file)
    return planes.T.copy().view(two_byte_type)[:, 0]


def _damaged(file: str) -> InputError:
    return InputError(
        f"the policy's record of {file} is damaged; restore the policy file, or write it again "
        "with `ehwsn-deploy solve`"
    )
