"""How far one witness of an incident has risen, and whether it has come back."""

import msgspec

from ehwsn_deploy.gateway.readings import Readings

_MARGIN_NOISES = 2
"""Noise carries few readings further than this many standard deviations."""
_VISIBLE_NOISES = 3
_FRESH_NOISES, _FRESH_SHARE = 6, 0.25
"""A fresh rise is as high as the event, as so many times the noise, and as this share of the rise
so far. The share keeps a river that rises for days to a handful of incidents."""


class Rise(msgspec.Struct):
    """Heights and times are those of `Readings`."""

    since: int
    level: float
    """Before the rise."""
    peak: float
    latest: float
    heard_at: int
    """When `latest` came."""
    trough: float
    """The lowest reading since the zone's latest alarm."""
    plateau: float
    """The height from which a fresh rise is measured."""
    rose_at: int
    """When it last rose by as much as a fresh rise."""
    is_high: bool = True
    stays_beyond_limit: bool = False
    """Whether the latest two readings were both at the node's `limit_counts` or beyond."""

    def back_at(self, readings: Readings) -> float:
        """A reading is back once half of its rise is gone, and what is left is no event."""
        left = min((self.peak - self.level) / 2, readings.signal)
        return min(self.level + max(left, _MARGIN_NOISES * readings.noise), readings.limit - 1e-9)

    def is_clearly_high(self, readings: Readings) -> bool:
        """Whether the latest reading is higher than noise could make one that is back."""
        beyond = self.back_at(readings) + _MARGIN_NOISES * readings.noise
        return self.latest > beyond or self.latest >= readings.limit

    def follow(self, height: float, now: int, readings: Readings) -> None:
        """Take a reading that can be trusted."""
        self.stays_beyond_limit = min(self.latest, height) >= readings.limit
        self.latest, self.heard_at = height, now
        if height > self.peak:
            self.peak = height
        elif height < self.trough:
            self.trough = height
        if self.is_high:
            self.is_high = height > self.back_at(readings)
        else:
            self.is_high = self.is_clearly_high(readings)

    def is_large(self, readings: Readings) -> bool:
        """Whether the rise so far would count as a fresh one."""
        return self.latest - self.level > _least_fresh_rise(readings)

    def may_be_unchanged(self, readings: Readings) -> bool:
        """Whether it is far up, and has not been seen to rise since the zone's latest alarm."""
        least_rise = max(readings.signal / 2, _VISIBLE_NOISES * readings.noise)
        return self.is_large(readings) and self.latest - self.trough <= least_rise

    def rises_again(self, pause: int, readings: Readings) -> bool:
        """Whether the latest reading begins a fresh rise, at least `pause` after the last one."""
        height, has_paused = self.latest, self.heard_at - self.rose_at > pause
        step = max(_least_fresh_rise(readings), _FRESH_SHARE * (self.plateau - self.level))
        if height > self.plateau + step:
            self.plateau, self.rose_at = height, self.heard_at
            return has_paused
        if height < self.plateau - step or (height > self.plateau and not has_paused):
            self.plateau = height
        return False


def _least_fresh_rise(readings: Readings) -> float:
    return max(readings.signal, _FRESH_NOISES * readings.noise)
