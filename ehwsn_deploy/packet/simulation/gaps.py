"""Stand-in samples for the gaps in a sensor's log.

A gap is time that we know nothing about, but a real node would have gone on sampling and spending.
So each gap is filled from the log's own quiet rows. A short gap gets the level of its neighbours
with noise from elsewhere. A long gap gets a whole stretch from elsewhere, and the step that is left
at its end is handed to the node as something that it has got used to.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.compiled import compiled

Flags = NDArray[np.bool_]

_LONGEST_SHORT_GAP = 4
"""Slots. Even where four rows in ten are lost at random, few gaps are longer."""
_MEMORIES = 0.2, 0.6, 0.9, 0.98
"""What a neighbour counts beside the next nearer one. A smooth reading is best guessed from its
nearest neighbours, and a noisy one from many."""


class Filled(NamedTuple):
    """A log with a sample in every row."""

    samples: NDArray[np.int32]
    offsets: NDArray[np.int32]
    """The sum of the steps at the ends of all long gaps so far."""
    is_known: Flags
    """False in long gaps, where an alarm or its absence tells nothing."""


def filled(values: Floats, is_quiet: Flags) -> Filled:
    """`values` has NaN in its gaps. Only rows that are `is_quiet` lend their samples."""
    is_missing, rows = np.isnan(values), np.arange(len(values))
    if not is_missing.any():
        return Filled(values.astype(np.int32), np.zeros(len(rows), np.int32), ~is_missing)
    before = np.maximum.accumulate(np.where(is_missing, -1, rows))
    after = np.minimum.accumulate(np.where(is_missing, len(rows), rows)[::-1])[::-1]
    is_known = (after - before - 1 <= _LONGEST_SHORT_GAP) & (before >= 0) & (after < len(rows))
    is_lender = ~is_missing & is_quiet
    lenders = np.flatnonzero(is_lender if is_lender.any() else ~is_missing)
    levels = {memory: _level(values, is_known, memory) for memory in _MEMORIES}
    errors = {memory: np.abs(values - level)[lenders].mean() for memory, level in levels.items()}
    memory = min(errors, key=errors.__getitem__)
    level = levels[memory]

    # Logs with the same gaps borrow from the same times, so their common noise is kept.
    lender = lenders[(rows + len(lenders) // 2) % len(lenders)]
    steps = np.nan_to_num(np.diff(level, prepend=np.nan))
    without_steps = np.cumsum(np.where(is_known, steps, steps[lender]))
    offsets = (level - without_steps)[np.where(is_known, rows, np.where(before < 0, after, before))]
    samples = np.where(is_missing, without_steps + offsets + (values - level)[lender], values)
    # A step that the noise could explain is likelier an error of the level, and would mislead. The
    # noisier a reading is, the longer its memory, and the more of the level's error is noise.
    across = np.diff(offsets, prepend=offsets[0])
    offsets = np.cumsum(across * (np.abs(across) > 3 * memory * errors[memory]))
    return Filled(np.rint(samples).astype(np.int32), np.rint(offsets).astype(np.int32), is_known)


@compiled
def _level(values: Floats, is_known: Flags, memory: float) -> Floats:
    """Each row as its neighbours guess it, without looking across a long gap. NaN in those."""
    sums, weights = np.zeros(len(values)), np.zeros(len(values))
    for direction in 1, -1:
        total = weight = 0.0
        for step in range(len(values)):
            row = step if direction == 1 else len(values) - 1 - step
            total, weight = total * memory * is_known[row], weight * memory * is_known[row]
            sums[row] += total
            weights[row] += weight
            if not np.isnan(values[row]):
                total, weight = total + values[row], weight + 1
    level: Floats = np.where(weights > 0, sums / weights, values)
    return level
