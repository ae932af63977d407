"""When a packet was on the air. A *mast* is a LoRaWAN radio gateway.

A mast's clock may be wrong by years, and a mast that lost its backhaul delivers hours of packets
in a second. So the server gives the date, and a mast's clock the spacing of that mast's packets:
each mast has an offset to the server, and a packet that took longer than that was held back.
"""

import msgspec

from ehwsn_deploy.gateway.times import DAY, SECOND
from ehwsn_deploy.gateway.uplinks import Uplink

_JITTER = SECOND
"""Of a backhaul, and of masts that stamp whole seconds."""
_BURST = 5 * SECOND
"""The packets of a backlog arrive closer together than this."""
_LONGEST_BACKLOG = 7 * DAY
"""More than this is a step of the mast's clock."""
_MOST_MASTS = 1024


class _Mast(msgspec.Struct, array_like=True):
    offset: int
    stamp: int
    """The time of its last packet, by its own clock."""
    arrival: int
    steady_since: int
    """Since then, its packets have arrived at the pace of its own clock."""


class MastsState(msgspec.Struct):
    """What outlives a restart."""

    stretch: int = 0
    masts: dict[str, _Mast] = {}


class Masts:
    """Dates packets by the clocks of the masts that heard them."""

    def __init__(self, patience: int, saved: MastsState) -> None:
        self.stretch = saved.stretch
        """Add this to a packet's date to score it.

        A backlog from a mast whose offset is unknown can only be dated by its arrival. This grows
        by the spacing of its packets, which keeps them apart.
        """
        self._patience = patience
        self._masts = saved.masts

    def state(self) -> MastsState:
        return MastsState(self.stretch, self._masts)

    def date(self, uplink: Uplink) -> int:
        """The latest time that any of its masts gives, which is never after the server's."""
        arrival, date, stretch = uplink.time, 0, 0
        for name, stamp in uplink.masts.items():
            mast = self._masts.get(name) or self._add(name, stamp, arrival)
            gap, spacing = arrival - mast.arrival, stamp - mast.stamp
            held = arrival - stamp - mast.offset
            if not -_JITTER <= gap - spacing <= _JITTER:
                mast.steady_since = arrival
            mast.stamp, mast.arrival = stamp, arrival
            if -_JITTER <= held <= _JITTER:
                held = 0
            elif not self._was_held(mast, held, gap, spacing):
                mast.offset, held = arrival - stamp, 0
                if abs(gap) < _BURST and abs(spacing) < _LONGEST_BACKLOG:
                    stretch = max(stretch, abs(spacing) - gap)
            if arrival - held > date:
                date = arrival - held
        self.stretch += stretch
        return date or arrival

    def _was_held(self, mast: _Mast, held: int, gap: int, spacing: int) -> bool:
        """Or else the offset is wrong: the clock has stopped, stepped or drifted."""
        runs = spacing > 0 or (gap <= _JITTER and spacing > -self._patience)
        catching_up = mast.arrival - mast.steady_since < self._patience
        return 0 < held < _LONGEST_BACKLOG and runs and catching_up

    def _add(self, name: str, stamp: int, arrival: int) -> _Mast:
        if len(self._masts) >= _MOST_MASTS:
            del self._masts[min(self._masts, key=lambda other: self._masts[other].arrival)]
        mast = self._masts[name] = _Mast(arrival - stamp, stamp, arrival, arrival)
        return mast
