"""One node's readings: the latest, their ordinary level, and whether they are steady.

The gateway sees few of a node's samples: its heartbeats, which are hours apart, and its reports,
which are the high ones. Everything here is a *height*: the raw reading in counts, with its sign
turned where events lower it, so that an event is always a rise. Times are `Timers.watched`.
"""

import math
from statistics import median

import msgspec

from ehwsn_deploy.gateway.times import DAY, HOUR, WEEK, microseconds
from ehwsn_deploy.policy import PacketNodePolicy, PacketPolicy
from ehwsn_deploy.policy.packet_table import LEVEL_STEPS, SCORE_STEPS
from ehwsn_deploy.policy.payload import Payload

_FIRST_SAMPLES = 2
"""After power-up many sensors give a fixed wrong value, as a DS18B20 gives 85 °C."""
_SPANS_KEPT, _SPANS_OF_THE_LEVEL = 24, 5
_LEAST_NOISE = 0.5
"""In counts. A reading on the edge between two counts flickers by this much."""
_LARGE_NOISES = 6
_PICKED_NOISES = 2.5
"""A quiet node reports only its highest samples, which lie about this far above its level."""
_FAR_EVENTS, _FAR_NOISES, _FAR_CHANGES = 3, 8, 1.5
"""A reading is far from the recent ones if it is beyond them by all of: so many times the event,
so many times the noise, and so many times the largest usual change in the node's log."""


class _Span(msgspec.Struct, array_like=True):
    """A stretch of time in which the node was heard."""

    start: int
    first: float
    lowest: float


class ReadingsState(msgspec.Struct):
    """What outlives a restart."""

    counts_per_value: float
    """With the sign of an event. Under another one, the heights mean nothing."""
    height: float | None = None
    recent: list[_Span] = []
    """The latest spans that had no incident and no far reading, each an hour or more long."""
    days: list[_Span] = []
    """The latest days, with all their readings, back to the last that began a week ago."""


class Readings:
    """`hear` takes each reading, and `remember` those that show the node's ordinary level."""

    def __init__(
        self, policy: PacketPolicy, node: PacketNodePolicy, saved: ReadingsState | None
    ) -> None:
        sensor, usual = node.sensor, node.usual_readings
        self._sensor, self._sign = sensor, -1 if node.falling else 1
        self._zeros = {table.tag: table.zero_counts or 0 for table in node.earlier_tables or ()}
        self._zeros[node.tag] = zero = sensor.zero_counts or 0
        self._tag, self._least_rises = node.tag, _least_rises(node)
        self._is_level_fixed = not node.learning
        self._described = self._sign * (sensor.offset_counts + zero)
        self._span = max(HOUR, min(microseconds(policy.event_s or 0) // 2, DAY // 2))

        self.unit = sensor.unit
        self.signal = abs(sensor.signal_counts)
        """The height of the event that the policy was made for."""
        self.noise = max(usual.noise_counts if usual else sensor.noise_counts, _LEAST_NOISE)
        self.large = max(self.signal, _LARGE_NOISES * self.noise)
        """A change of this size is as high as the event, and no noise."""
        limit = sensor.limit_counts
        self.limit = math.inf if limit is None else math.ceil(self._sign * limit)
        change = usual.change_counts if usual else 0
        self.ordinary = max(self.signal, change)
        """A smaller change is either no event, or within the readings' usual wandering."""
        self._far = max(_FAR_EVENTS * self.signal, _FAR_NOISES * self.noise, _FAR_CHANGES * change)

        scale = self._sign * (sensor.counts_per_value or 1)
        self.state = saved if saved and saved.counts_per_value == scale else ReadingsState(scale)
        self._set_range()

    @property
    def value(self) -> float | None:
        """The latest reading in the log's values, or else in counts. None if there is none."""
        if self.state.height is None:
            return None
        sample = self._sign * self.state.height - (self._sensor.zero_counts or 0)
        value = self._sensor.value_of(sample)
        return int(value) if value.is_integer() else float(f"{value:.10g}")

    def hear(self, payload: Payload, now: int) -> float | None:
        """The reading's height. None if the payload has no reading, or none to judge by."""
        state = self.state
        if payload.sample is None:
            state.height = None
            return None
        height = state.height = self._sign * (payload.sample + self._zeros[payload.tag])
        if payload.age <= _FIRST_SAMPLES and not payload.is_urgent:
            if not state.recent:
                self.remember(height, payload, now)
            return None
        days = state.days
        if not days or now - days[-1].start >= DAY:
            days.append(_Span(now, height, height))
            while len(days) > 1 and now - days[1].start >= WEEK:
                del days[0]
        elif height < days[-1].lowest:
            days[-1].lowest = height
        return height

    def remember(self, height: float, payload: Payload, now: int) -> None:
        """Count a reading towards the node's ordinary level."""
        recent = self.state.recent
        if not recent:  # Nothing else can show whether the first one is wild.
            is_ordinary = payload.age > _FIRST_SAMPLES and payload.grade <= 1
            if not is_ordinary and abs(height - self._described) > self.signal + 3 * self.noise:
                return
        level = self._level_at_most(height, payload)
        if not recent or now - recent[-1].start >= self._span:
            recent.append(
                _Span(now, height - _PICKED_NOISES * self.noise * bool(payload.grade), level)
            )
            del recent[:-_SPANS_KEPT]
            self._set_range()
        elif level < recent[-1].lowest:
            recent[-1].lowest = level

    def level_before(self, height: float) -> float:
        """Where the readings were before the rise that has brought them to `height`.

        The median is blind to noise, but may be hours old. So a lower level since then prevails.
        Too low a level delays an all-clear, but too high a one could give it during the event.
        """
        if not (recent := self.state.recent):
            return self._described if self._is_level_fixed else height - self.signal
        lowest = min(span.lowest for span in recent[-2:])
        return min(median(span.first for span in recent[-_SPANS_OF_THE_LEVEL:]), lowest)

    def is_steady(self, height: float, rise: float) -> bool:
        """Whether the readings have neither climbed nor receded for a week, after this rise."""
        days = self.state.days
        if len(days) < 4 or days[-1].start - days[0].start < WEEK:
            return False
        allowed = max(self.ordinary / 2, 4 * self.noise, abs(rise) / 10)
        highest = max(height - 4 * self.noise, days[0].lowest)
        return highest - min(day.lowest for day in days) <= allowed

    def accept_level(self) -> None:
        """Forget the earlier level, so that the last week's is the ordinary one."""
        days = self.state.days[-_SPANS_OF_THE_LEVEL:]
        self.state.recent = [
            _Span(day.start, day.first, day.first + 2 * self.noise) for day in days
        ]
        self._set_range()

    def _level_at_most(self, height: float, payload: Payload) -> float:
        """A heartbeat may be low by noise. A report's grade shows how much lower the level is."""
        if not payload.grade:
            return height + 2 * self.noise
        return height - self._least_rises[payload.grade] if payload.tag == self._tag else height

    def _set_range(self) -> None:
        """A reading below `far_below` or above `far_above` is far from the recent ones."""
        heights = [span.first for span in self.state.recent] or [-math.inf, math.inf]
        lowest, highest = min(heights), max(heights)
        margin = max(self._far, highest - lowest)
        self.far_below, self.far_above = lowest - margin, highest + margin


def _least_rises(node: PacketNodePolicy) -> list[float]:
    """By grade, the counts by which a sample must at least exceed the node's learned level."""
    least_scale = node.learning.floor / LEVEL_STEPS if node.learning else 0
    return [score / SCORE_STEPS * least_scale for score in (0, *node.grade_thresholds)]
