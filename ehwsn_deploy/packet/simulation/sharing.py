"""Nodes that share a log play it from different days, so that they do not all feel the same."""

import functools
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.spec import DAY_S


class Turn(NamedTuple):
    """One node among those that share a log."""

    place: int = 0
    sharers: int = 1
    starts: int = 1
    """How many a log offers: one a day, or else one for each sharer."""
    slots_apart: float = 0

    def shift(self, deal: int | None = None) -> int:
        """Where it starts: evenly spread, or as the shuffle with this number deals the starts."""
        if deal is None or self.sharers == 1:
            return round(self.place * self.starts // self.sharers * self.slots_apart)
        starts, parts = _shuffled(self.starts, deal)
        part = parts[self.place] * (self.starts == self.sharers)
        return int((starts[self.place] + part / 2) * self.slots_apart)


class Turns:
    """Hands each node its turn, in the order in which they ask."""

    def __init__(self, lengths: Sequence[int], places: Iterable[int | None], slot_s: float) -> None:
        """`lengths` has the slots of each log, and `places` the log of each node that has one."""
        self._lengths, self._day = lengths, DAY_S / slot_s
        self._sharers, self._asked = Counter(places), Counter[int]()

    def next(self, place: int | None) -> Turn:
        if place is None or not self._sharers[place]:
            return Turn()
        slots, sharers = self._lengths[place], self._sharers[place]
        self._asked[place] += 1
        if (days := int(slots // self._day)) > sharers:
            return Turn(self._asked[place] - 1, sharers, days, self._day)
        return Turn(self._asked[place] - 1, sharers, sharers, slots / sharers)


@functools.lru_cache(maxsize=256)
def _shuffled(count: int, deal: int) -> tuple[Ints, Floats]:
    rng = np.random.default_rng(deal)
    return rng.permutation(count), rng.random(count)
