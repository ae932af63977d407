"""How far one witness of an incident has risen, and whether it has come back."""

import msgspec

from ehwsn_deploy.gateway.readings import Readings
from ehwsn_deploy.gateway.times import HOUR

SETTLING = HOUR
"""Of a run of reports, one is low by chance. So a report shows that a node is back only this long
after its last high one. A heartbeat shows it at once, since the node has been quiet before it."""
_HEARTBEAT_NOISES, _REPORT_NOISES = 2, 3.5
"""Noise carries few heartbeats, and few reports, further than so many standard deviations. A quiet
node reports only its highest samples."""
_VISIBLE_NOISES = 3
_FRESH_SHARE = 0.25
"""A fresh rise is a large one that is also this share of the rise so far. That keeps a river which
rises for days to a handful of incidents."""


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
    excess: float = 0
    """How far `latest` is from being back, in standard deviations of the noise."""
    is_high: bool = False
    """It has been too high, and has not been seen to come back since."""
    is_clearly_high: bool = False
    """Whether `latest` is higher than noise could make a reading that is back."""
    stays_beyond_limit: bool = False
    """Whether the latest two readings were both at the node's `limit_counts` or beyond."""

    @staticmethod
    def begin(height: float, now: int, readings: Readings) -> "Rise":
        """From the reading with which a node becomes a witness."""
        rise = Rise(
            since=now,
            level=readings.level_before(height),
            peak=height,
            latest=height,
            heard_at=now,
            high_at=now,
            trough=height,
            plateau=height,
            rose_at=now,
        )
        rise.follow(height, True, now, readings)
        rise.is_high, rise.stays_beyond_limit = rise.is_high or rise.excess > 0, False
        return rise

    def follow(self, height: float, is_report: bool, now: int, readings: Readings) -> None:
        """Take a reading that can be trusted.

        It is back if it is within the node's limit, half of the rise is gone, and what is left is
        an ordinary change. It is also back if noise explains what is left.
        """
        is_beyond = height >= readings.limit
        self.stays_beyond_limit = is_beyond and self.latest >= readings.limit
        self.latest, self.heard_at = height, now
        if height > self.peak:
            self.peak = height
        elif height < self.trough:
            self.trough = height

        half, left = (self.peak - self.level) / 2, height - self.level
        allowed = (half if half < readings.ordinary else readings.ordinary) / readings.noise
        by_noise = _REPORT_NOISES if is_report else _HEARTBEAT_NOISES
        self.excess = left / readings.noise - (allowed if allowed > by_noise else by_noise)
        self.is_clearly_high = is_beyond or self.excess > _HEARTBEAT_NOISES
        if is_beyond or self.excess > 0:
            self.high_at = now
            self.is_high |= self.is_clearly_high
        elif not is_report or now - self.high_at > SETTLING:
            self.is_high = False

    def is_large(self, readings: Readings) -> bool:
        """Whether the latest reading is so far up that it must be an event."""
        return self.latest - self.level > readings.large

    def may_be_unchanged(self, readings: Readings) -> bool:
        """Whether it is far up, and has not been seen to rise since the zone's latest alarm."""
        least_rise = max(readings.signal / 2, _VISIBLE_NOISES * readings.noise)
        return self.is_large(readings) and self.latest - self.trough <= least_rise

    def rises_again(self, pause: int, readings: Readings) -> bool:
        """Whether the latest reading begins a fresh rise, at least `pause` after the last one."""
        change, has_paused = self.latest - self.plateau, self.heard_at - self.rose_at > pause
        size = abs(change)
        if size > readings.large and size > _FRESH_SHARE * (self.plateau - self.level):
            self.plateau = self.latest
            if change > 0:
                self.rose_at = self.heard_at
                return has_paused
        elif change > 0 and not has_paused:
            self.plateau = self.latest
        return False
