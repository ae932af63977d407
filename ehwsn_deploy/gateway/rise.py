"""How far one witness of an incident has risen, and whether it has come back."""

import msgspec

from ehwsn_deploy.gateway.readings import Readings
from ehwsn_deploy.gateway.times import HOUR

SETTLING = HOUR
"""Of a run of reports, one is low by chance. So a report shows that a node is back only this long
after its last high one. A heartbeat shows it at once, since the node has been quiet before it."""
_MARGIN_NOISES, _REPORT_NOISES = 2, 3.5
"""Noise carries few heartbeats, and few reports, further than so many standard deviations. A quiet
node reports only its highest samples."""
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
    high_at: int
    """When a reading was last too high to be back."""
    trough: float
    """The lowest reading since the zone's latest alarm."""
    plateau: float
    """The height from which a fresh rise is measured."""
    rose_at: int
    """When it last rose by as much as a fresh rise."""
    is_report: bool = True
    """Whether `latest` came in a report, and not in a heartbeat."""
    is_high: bool = True
    stays_beyond_limit: bool = False
    """Whether the latest two readings were both at the node's `limit_counts` or beyond."""

    def back_at(self, readings: Readings) -> float:
        """A reading is back once half of its rise is gone, and what is left is ordinary."""
        left = min((self.peak - self.level) / 2, readings.ordinary)
        noise = (_REPORT_NOISES if self.is_report else _MARGIN_NOISES) * readings.noise
        return min(self.level + max(left, noise), readings.limit - 1)

    def is_clearly_high(self, readings: Readings) -> bool:
        """Whether the latest reading is higher than noise could make one that is back."""
        beyond = self.back_at(readings) + _MARGIN_NOISES * readings.noise
        return self.latest > beyond or self.latest >= readings.limit

    def follow(self, height: float, is_report: bool, now: int, readings: Readings) -> None:
        """Take a reading that can be trusted."""
        self.stays_beyond_limit = min(self.latest, height) >= readings.limit
        self.latest, self.is_report, self.heard_at = height, is_report, now
        if height > self.peak:
            self.peak = height
        elif height < self.trough:
            self.trough = height
        if height > self.back_at(readings):
            self.high_at = now
            self.is_high = self.is_high or self.is_clearly_high(readings)
        elif not is_report or now - self.high_at > SETTLING:
            self.is_high = False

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
