"""What the world hands one node, slot by slot."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Slots:
    """A stretch of slots as arrays of one length. Long traces travel as iterators of these."""

    event: NDArray[np.bool_]
    """Whether the event is really present (H1). The node never sees this."""
    sample_counts: NDArray[np.int16]
    channel_gain: NDArray[np.float64]
    harvest_j: NDArray[np.float64]

    def __len__(self) -> int:
        return len(self.event)

    def __getitem__(self, part: slice) -> "Slots":
        return Slots(
            self.event[part],
            self.sample_counts[part],
            self.channel_gain[part],
            self.harvest_j[part],
        )
