"""Which of a zone's time is quiet, and when the real events in its logs come up in a run.

Time is not quiet during a real event, ignored ones included, nor where most of the zone's logs have
a long gap. Alarms at such times are not false alarms, and such times do not count as quiet days.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.packet.simulation.gaps import Flags
from ehwsn_deploy.packet.simulation.timeline import SensorLog, Timeline
from ehwsn_deploy.policy.packet import RealEvent

_LEAST_KNOWN = 0.5
"""The share of an event's rows that the logs must have, for the event to count."""


class Occurrences(NamedTuple):
    """Each time that a real event is played. Times are seconds from the start of the run."""

    starts_s: Floats
    ends_s: Floats
    events: Ints
    """Which of the zone's `counted` events it is."""


class ZoneLogs:
    """The logs of one zone's nodes, with the real events in them."""

    def __init__(
        self,
        timeline: Timeline,
        slot_s: float,
        logs: Sequence[SensorLog],
        events: Sequence[RealEvent],
        sharers: int,
    ) -> None:
        """`sharers` is 0 if the nodes play their logs in step. Else they play them from different
        days, and at least so many of the zone's nodes share each log."""
        self._slot_s, self._rows = slot_s, timeline.rows
        self.is_dealt, self.sharers = sharers > 0, max(sharers, 1)
        self.is_one_shared_log = len(logs) == 1 and sharers > 1
        self.events, self._log_rows = tuple(events), timeline.log_rows
        self.start_s = max(logs, key=lambda log: int(log.is_measured.sum())).start_s
        in_events = np.any([log.rows_within(events, slot_s) for log in logs], axis=0)
        having = np.sum([log.is_known for log in logs], axis=0)
        self.is_known: Flags = (having >= min(len(logs) / 2, having.max())) | self.is_dealt
        self.is_quiet_row: Flags = self.is_known & ~in_events
        """Like `is_known`, this goes by the rows of the logs."""

        is_played = np.bincount(self._log_rows, minlength=len(in_events)) > 0
        samples = [
            np.count_nonzero(log.is_measured & self.is_quiet_row & is_played) for log in logs
        ]
        self.quiet_days = max(float(np.mean(samples)), 1) * slot_s / DAY_S
        """How much different quiet time a log holds, in the mean."""
        self.counted = tuple(event for event in events if self._counts(event, is_played))
        """The events that are not ignored, and that the logs show."""
        self._is_quiet = self.is_quiet_row[self._log_rows]
        self._quiet_before = np.append(0, np.cumsum(self._is_quiet))
        self._in_events_before = np.append(0, np.cumsum(in_events[self._log_rows]))

    def is_quiet(self, times_s: Floats) -> Flags:
        rows: Ints = (times_s / self._slot_s).astype(np.int64) % self._rows
        return np.asarray(self._is_quiet[rows])

    def quiet_slots(self, starts: Floats, ends: Floats) -> float:
        """How many there are in all these spans of slots."""
        return float(self._between(self._quiet_before, starts, ends).sum())

    def has_event(self, starts: Floats, ends: Floats) -> Flags:
        """For each span of slots, whether a real event falls into it."""
        return self._between(self._in_events_before, starts, ends + 1) > 0

    def occurrences(self, starts: Floats, ends: Floats) -> Occurrences:
        """The counted events that lie wholly within one of these spans of slots."""
        spans = np.array([(each.start_s, each.end_s) for each in self.counted]).reshape(-1, 2)
        firsts, lengths = (spans[:, 0] - self.start_s) / self._slot_s, np.diff(spans)[:, 0]
        rows = np.flatnonzero(np.isin(self._log_rows, firsts.astype(np.int64)))
        places, events = np.nonzero(self._log_rows[rows, None] == firsts.astype(np.int64))
        passes = np.unique(
            [
                each
                for start, end in zip(starts, ends, strict=True)
                for each in range(int(start // self._rows), math.ceil(end / self._rows))
            ]
        )
        times = (self._rows * passes[:, None] + rows[places] + firsts[events] % 1).ravel()
        events = np.tile(events, len(passes))
        span = np.searchsorted(starts, times, side="right") - 1
        # An event may outlast the logs, and what is left of it then still counts.
        in_log = np.minimum(lengths / self._slot_s, len(self.is_known) - firsts)[events]
        fits = (span >= 0) & (times + in_log <= ends[span] + 1)
        starts_s = times[fits] * self._slot_s
        return Occurrences(starts_s, starts_s + in_log[fits] * self._slot_s, events[fits])

    def _counts(self, event: RealEvent, is_played: Flags) -> bool:
        first, last = ((t - self.start_s) // self._slot_s for t in (event.start_s, event.end_s))
        if event.ignore or not 0 <= first < len(is_played) or not is_played[int(first)]:
            return False
        known = np.count_nonzero(self.is_known[int(first) : int(last) + 1])
        return bool(known >= _LEAST_KNOWN * (last + 1 - first))

    def _between(self, before: Ints, starts: Floats, ends: Floats) -> Ints:
        """From a running count along one pass of the time line, the count within each span."""
        passes, rows = np.divmod(np.array([starts, ends]).astype(np.int64), self._rows)
        first, last = passes * before[-1] + before[rows]
        return np.asarray(last - first)
