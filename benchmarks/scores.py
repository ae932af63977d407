"""How alarms are scored against real events. It shares no code with `backtest`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

WARM_UP_SLOTS = 60
"""The first slots of a half are left out."""
_AFTER_A_GAP = 3
"""Slots. An alarm so soon after a gap comes from the step across it, which no real node meets."""


class Event(NamedTuple):
    start_s: float
    end_s: float
    is_ignored: bool


class Half(NamedTuple):
    """A part of a record."""

    names: list[str]
    counts: Floats
    """By node and slot, with NaN in gaps."""
    start_s: float
    slot_s: float
    events: list[Event]

    @property
    def days(self) -> float:
        """Those in which any sensor has a sample."""
        return float(np.isfinite(self.counts).any(axis=0).sum() * self.slot_s / 86_400)

    def follows_a_gap(self, times_s: Floats) -> NDArray[np.bool_]:
        slots = ((times_s - self.start_s) / self.slot_s).astype(int) - _AFTER_A_GAP
        return np.asarray(np.isnan(self.counts.take(slots, axis=1, mode="clip")).all(axis=0))

    def is_in_event(self, times_s: Floats) -> NDArray[np.bool_]:
        starts_s, ends_s = np.reshape([event[:2] for event in self.events], (-1, 2)).T
        begun = np.searchsorted(np.sort(starts_s), times_s, side="right")
        return np.asarray(begun > np.searchsorted(np.sort(ends_s), times_s))


class Score(NamedTuple):
    """The means over several runs."""

    events: int
    detected: float
    delays_s: list[float]
    false_alarms: float
    days: float

    def joined(self, other: "Score") -> "Score":
        return Score(
            self.events + other.events,
            self.detected + other.detected,
            self.delays_s + other.delays_s,
            self.false_alarms + other.false_alarms,
            self.days + other.days,
        )

    def cells(self, allowed_per_day: float) -> tuple[str, ...]:
        minutes = f"{np.median(self.delays_s) / 60:.0f}" if self.delays_s else ""
        false_alarms = f"{self.false_alarms:.1f}", f"{allowed_per_day * self.days:.1f}"
        return str(self.events), f"{self.detected / self.events:.2f}", minutes, *false_alarms


def score(half: Half, runs: Sequence[Floats]) -> Score:
    """`runs` has each run's alarm times. An alarm from an event's start to its end detects it."""
    first_s = half.start_s + WARM_UP_SLOTS * half.slot_s
    counted = [
        event[:2] for event in half.events if not event.is_ignored and event.start_s >= first_s
    ]
    starts_s, ends_s = np.reshape(counted, (-1, 2)).T
    delays_s, false_alarms = [], 0
    for alarms_s in runs:
        next_s = np.append(alarms_s, np.inf)[np.searchsorted(alarms_s, starts_s)]
        delays_s += (next_s - starts_s)[next_s <= ends_s].tolist()
        is_excused = half.is_in_event(alarms_s) | half.follows_a_gap(alarms_s)
        false_alarms += int(np.count_nonzero(~is_excused & (alarms_s >= first_s)))
    return Score(
        len(counted), len(delays_s) / len(runs), delays_s, false_alarms / len(runs), half.days
    )
