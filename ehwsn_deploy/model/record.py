"""A measured harvest, packed so that a policy can carry it.

Each slot's energy is a half-precision float, so within 0.05% of what was read, in steps of
`step_j`. The high bytes come first and the low ones after, which zlib packs well, and the result
is in base64.
"""

import base64
import zlib
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from ehwsn_deploy import limits
from ehwsn_deploy.errors import InputError
from ehwsn_deploy.schema import Integer, Number, Positive, Record

if TYPE_CHECKING:
    from ehwsn_deploy.model.arrays import Floats

_LINE = 96
_BRIGHTEST = 2.0**15
"""Steps in the brightest slot: near the top of a half float's range, which leaves room for dusk."""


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

        try:
            stream = zlib.decompressobj()
            data = stream.decompress(base64.b64decode("".join(self.packed)), 2 * self.slots + 1)
            planes = np.frombuffer(data, np.uint8).reshape(2, self.slots)
            steps = planes.T.copy().view(">f2")[:, 0].astype(float)
            if not (stream.eof and np.isfinite(steps).all() and (steps >= 0).all()):
                raise ValueError
        except (ValueError, zlib.error):
            raise InputError(
                f"the policy's record of {self.file} is damaged; restore the policy file, or write "
                "it again with `ehwsn-deploy solve`"
            ) from None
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
    """The record of these slots."""
    import numpy as np

    step_j = max(float(f"{energy_j.max() / _BRIGHTEST:.9g}"), 1e-30)
    planes = (energy_j / step_j).astype(">f2").view(np.uint8).reshape(-1, 2).T
    text = base64.b64encode(zlib.compress(planes.tobytes(), 6)).decode()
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
        packed=tuple(text[start : start + _LINE] for start in range(0, len(text), _LINE)),
    )
