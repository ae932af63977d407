"""A store's charge along the record, coarse enough to plot and with no dip left out."""

import numpy as np

from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.store import Store

_PARTS = 360
_STRIP = 60


class History:
    """The range of the charge in each equal part of the span, over every pass of it."""

    def __init__(self, store: Store, span_slots: int) -> None:
        self._store, self._span_slots = store, span_slots
        self.name, self.unit = ("Store", "V") if store.has_volts else ("Battery", "J")
        self.off_below = float(store.volts(store.min_j)) if store.has_volts else None
        parts = min(_PARTS, span_slots)
        self._lows_j, self._highs_j = np.full(parts, np.inf), np.zeros(parts)

    def add(self, first_slot: int, energy_j: Floats) -> None:
        slots = np.arange(first_slot, first_slot + len(energy_j))
        parts = slots * len(self._lows_j) // self._span_slots % len(self._lows_j)
        np.minimum.at(self._lows_j, parts, energy_j)
        np.maximum.at(self._highs_j, parts, energy_j)

    def joined(self, other: "History") -> "History":
        """The range over two alike nodes."""
        both = History(self._store, self._span_slots)
        both._lows_j = np.minimum(self._lows_j, other._lows_j)
        both._highs_j = np.maximum(self._highs_j, other._highs_j)
        return both

    @property
    def lows(self) -> Floats:
        return self._in_unit(self._lows_j)

    @property
    def highs(self) -> Floats:
        return self._in_unit(self._highs_j)

    @property
    def lowest(self) -> float:
        return float(self._in_unit(self._lows_j.min()))

    def strip(self) -> str:
        """As text: the lowest charge of each part, from 0 to 9, or _ for off."""
        store, parts = self._store, np.array_split(self._lows_j, min(_STRIP, len(self._lows_j)))
        shares = [(part.min() - store.min_j) / (store.full_j - store.min_j) for part in parts]
        return "".join("_" if share < 0 else str(min(int(10 * share), 9)) for share in shares)

    def _in_unit(self, energy_j: Floats) -> Floats:
        return self._store.volts(energy_j) if self._store.has_volts else energy_j
