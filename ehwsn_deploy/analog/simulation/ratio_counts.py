"""P_D, P_F and the ROC from a run's log ratios, in memory that does not grow with the run."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.analog.simulation.fusion import RANKS, rank, share_passing, threshold_for
from ehwsn_deploy.errors import InputError
from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.results.simulation import wilson

BATCHES = 20
_STUDENT_T = 2.093
"""Student's t for 95% on both sides, with one degree of freedom fewer than there are batches."""
_CALIBRATION, _QUIET, _EVENT = range(3)
_ROC_TARGETS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.03, *(step / 20 for step in range(1, 20)))
_FEWEST_ALARMS = 10
_NOTABLE_MEMORY, _MOST_MEMORY = 0.6, 0.9


class Point(NamedTuple):
    """What a threshold reaches on the scored slots."""

    false_alarm_probability: float
    detection_probability: float


class RatioCounts:
    """Counts slots by the rank of their log ratio.

    A random half of the slots with no event sets the threshold, and the other half measures P_F.
    """

    def __init__(self, slots: int, rng: np.random.Generator) -> None:
        self._slots, self._seen, self._rng = slots, 0, rng
        self._counts = np.zeros((BATCHES, 3, RANKS), dtype=np.int64)

    def add(self, event: NDArray[np.bool_], log_ratios: Floats) -> None:
        """Count the next slots."""
        batch = (self._seen + np.arange(len(event))) * BATCHES // self._slots
        use = np.where(event, _EVENT, self._rng.integers(_CALIBRATION, _EVENT, len(event)))
        np.add.at(self._counts.ravel(), (batch * 3 + use) * RANKS + rank(log_ratios), 1)
        self._seen += len(event)

    def scores(self, false_alarm: float) -> "Scores":
        return Scores(self._counts, false_alarm)


class Scores:
    """What the counts of a whole run say, for a target P_F."""

    def __init__(self, batches: Ints, false_alarm: float) -> None:
        self._batches, self._counts = batches, batches.sum(axis=0)
        self._totals, self._false_alarm = self._counts.sum(axis=1), false_alarm
        if not self._totals.all():
            raise InputError(
                f"of {self._totals.sum():,} slots, {self._totals[_EVENT]:,} hold the event: too "
                "few of one kind to set a threshold and score it; simulate more slots"
            )
        self.threshold = threshold_for(self._counts[_CALIBRATION], false_alarm)
        self.reached = self._point(false_alarm)
        self._swings = self._jackknife()

    @property
    def yes_to_silence(self) -> float:
        """The chance of declaring an event where no node can be heard."""
        return share_passing(self.threshold, np.bincount(rank([0.0]), minlength=RANKS))

    def roc(self) -> tuple[Point, ...]:
        inner = (self._point(target) for target in _ROC_TARGETS if self._resolves(target))
        return (Point(0.0, 0.0), *inner, Point(1.0, 1.0))

    def interval(self) -> tuple[float, float]:
        """95% for P_D, and everything from 0 to 1 where the run is too short to tell."""
        if self._swings is None:
            return 0.0, 1.0
        memory = _memory(self._swings)
        variance = (BATCHES - 1) * float(np.var(self._swings)) * (1 + memory) / (1 - memory)
        detection = self.reached.detection_probability
        events, spread = int(self._totals[_EVENT]), detection * (1 - detection)
        # As many independent slots as would give this variance, and never more than there were.
        trials = spread / variance if 0 < spread < variance * events else events
        return wilson(detection, trials, _STUDENT_T)

    def doubts(self) -> Iterator[str]:
        """Why the run is too short to be believed."""
        if self._swings is None:
            yield f"too few slots to score a P_F of {self._false_alarm:g}; simulate more"
        elif _memory(self._swings) > _NOTABLE_MEMORY:
            yield "P_D drifts over the run, so its interval may be too narrow; simulate more slots"

    def _point(self, false_alarm: float) -> Point:
        threshold = threshold_for(self._counts[_CALIBRATION], false_alarm)
        return Point(*(share_passing(threshold, self._counts[use]) for use in (_QUIET, _EVENT)))

    def _resolves(self, false_alarm: float) -> bool:
        """Whether enough slots lie on either side of the threshold to place it."""
        rarer = min(false_alarm, 1 - false_alarm)
        return bool(rarer * self._totals[_CALIBRATION] >= _FEWEST_ALARMS)

    def _jackknife(self) -> Floats | None:
        """The jackknife: P_D with each batch of slots left out in turn, and the threshold set
        again.

        Its spread includes both the threshold's error and the correlation of neighbouring slots.
        """
        without = []
        for batch in self._batches:
            calibration, _, events = self._counts - batch
            if not (calibration.any() and events.any() and self._resolves(self._false_alarm)):
                return None
            without.append(share_passing(threshold_for(calibration, self._false_alarm), events))
        swings: Floats = (np.array(without) - np.mean(without)).round(12)
        return swings


def _memory(swings: Floats) -> float:
    """The correlation of one batch with the next, which is 0 in a run that is long enough."""
    power = float(swings @ swings)
    return min(max(float(swings[1:] @ swings[:-1]) / power, 0.0), _MOST_MEMORY) if power else 0.0
