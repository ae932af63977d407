"""The rate of false alarms at each threshold, from the alarms that were counted.

A rate can be counted only where it leaves enough alarms. Beyond that there are two estimates, and
the one with the lower upper bound is used. The first continues the logarithm of the rate in a
straight line, through the last threshold with enough alarms and one with eight times as many. For
Gaussian noise the true curve bends down, so the line is on the safe side. The second takes the few
alarms that were counted, and one more.

A log is played many times, with other fades and clocks, but its peaks are the same each time. So
its own length decides how many alarms are enough, and how wide the interval is.
"""

import math
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Floats, Ints

ENOUGH_IN_A_LOG, _ENOUGH_IN_A_RUN = 10, 30
"""Fewer leave the line to chance. More start it where the tail has another slope."""
_BASE = 8
_FURTHEST = 8
"""The line is not followed beyond so many times the highest score that was counted."""
_RUN_ERRORS, _LOG_ERRORS = 2, 0.6
"""Standard errors of room below the rate that was asked for.

The run's error is ours, and cheap to make small. Room for the log's costs detections. This much
makes up for the search's fit to the log, so that other weeks have about the rate asked for.
"""


class Exposure(NamedTuple):
    """How much quiet time the alarms were counted in."""

    run_days: float
    log_days: float = math.inf
    """The different days among them: infinite where the noise is drawn."""
    is_fitted: bool = False
    """Whether the solver chose the tables on these very days."""

    @property
    def enough(self) -> float:
        """The fewest alarms in the run that count as a measurement."""
        in_a_log = ENOUGH_IN_A_LOG * self.run_days / self.log_days
        return max(_ENOUGH_IN_A_RUN, in_a_log)

    def most(self, per_day: float) -> int:
        """How many alarms a count must go up to, to tell about this rate."""
        return math.ceil(2 * max(_BASE * self.enough, per_day * self.run_days))


class Rate(NamedTuple):
    """False alarms a day."""

    per_day: float
    interval: tuple[float, float]
    """Their range, with 95% confidence."""
    is_extrapolated: bool


class FalseAlarms:
    """Of one zone, or of each of several alike zones whose alarms were counted together."""

    def __init__(self, lowest: int, counts: Ints | Floats, exposure: Exposure) -> None:
        """`counts` has the alarms at each threshold from `lowest` to above all scores."""
        self.urgent_per_day = float(counts[-1] / exposure.run_days)
        """The false alarms of urgent reports, which no threshold prevents."""
        counts = counts - counts[-1]
        self.lowest, self._counts, self._exposure = lowest, counts.astype(float), exposure
        self._upper = max(int(np.count_nonzero(counts >= exposure.enough)) - 1, 0)
        self._lower = max(int(np.count_nonzero(counts >= _BASE * counts[self._upper])) - 1, 0)
        if self._upper == 0 or counts[self._lower] < 2 * counts[self._upper]:
            # Even the lowest threshold has few alarms, so the line takes what there is.
            self._lower = int(np.count_nonzero(counts >= counts[0])) - 1
            self._upper = max(int(np.count_nonzero(counts >= max(counts[0] / _BASE, 1))) - 1, 0)

    def rate(self, threshold: int) -> Rate:
        place = np.array([threshold - self.lowest])
        (per_day,), (in_run,), (in_log,) = self._estimate(place)
        if self._exposure.is_fitted:
            # The search favours tables that miss the log's few peaks, so other days have more.
            per_day *= math.exp(min(_LOG_ERRORS * math.sqrt(in_log), 50))
        spread = math.exp(min(1.96 * math.sqrt(in_run + in_log), 50))
        low, per_day, high = self.urgent_per_day + per_day * np.array([1 / spread, 1, spread])
        is_counted = self._counts[min(place[0], len(self._counts) - 1)] >= self._exposure.enough
        return Rate(float(per_day), (float(low), float(high)), not is_counted)

    def threshold(self, per_day: float, highest: int, run_errors: float = _RUN_ERRORS) -> float:
        """The lowest that safely keeps to this rate, or else one above the `highest` score.

        It lies between whole numbers, so that a search can follow it. Round it up for a gateway.
        """
        above_all = max(highest + 1, self.lowest)
        if per_day <= self.urgent_per_day:
            return float(above_all)
        places = np.arange(
            min(above_all - self.lowest, _FURTHEST * (self.lowest + len(self._counts))) + 1
        )
        rates, in_run, in_log = self._estimate(places)
        room = np.sqrt(run_errors**2 * in_run + _LOG_ERRORS**2 * in_log)
        excess = np.log(rates / (per_day - self.urgent_per_day)) + room
        if not len(fitting := np.flatnonzero(excess <= 0)):
            return float(above_all)
        if (first := int(fitting[0])) == 0:
            return float(self.lowest)
        return float(self.lowest + first - excess[first] / (excess[first] - excess[first - 1]))

    def _estimate(self, places: Ints) -> tuple[Floats, Floats, Floats]:
        """Rates, and the variance of their logarithms that is due to the run and to the log."""
        counts, lower, upper = self._counts, self._lower, self._upper
        counted = counts[np.minimum(places, len(counts) - 1)]
        alarms = np.maximum(counted, 1)
        variance = 1 / alarms
        if upper > lower and counts[lower] > counts[upper] > 0:
            reach = ((places - lower) / (upper - lower)).clip(min=1)
            line = counts[lower] * np.exp(
                -(reach * math.log(counts[lower] / counts[upper])).clip(max=200)
            )
            doubt = 1 / counts[lower] + reach**2 * (1 / counts[upper] - 1 / counts[lower])
            alarms = np.where(places > upper, np.maximum(counted, line), alarms)
            variance = np.where(places > upper, doubt, variance)
        run_days, log_days, _ = self._exposure
        passes = run_days / log_days
        # Above the kth highest peak of one log, another log has k peaks in the mean, whatever their
        # distribution. That is the better bound for a heavy tail, or across a gap between the sums
        # of the weights, where the line is flat and its error large.
        ranked = counted + max(passes, 1)
        errors = math.hypot(_RUN_ERRORS, _LOG_ERRORS * math.sqrt(passes))
        by_rank = np.log(ranked) + errors / np.sqrt(ranked)
        is_lower = by_rank < np.log(alarms) + errors * np.sqrt(variance)
        alarms, variance = np.where(is_lower, [ranked, 1 / ranked], [alarms, variance])
        return alarms / run_days, variance, variance * passes
