"""Search the amounts of one resource for the smallest that meets a goal.

The search strides up until the goal is met, down until it is missed, and then closes in. It ends
with the smallest amount that is surely enough, and the largest that is surely too little. Between
those two, a run of this length cannot tell.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.model.quantise import tidy
from ehwsn_deploy.network.scales import Scale
from ehwsn_deploy.policy import AnyPolicy
from ehwsn_deploy.results.simulation import Simulation

CLOSE = 1.02
"""Parts are sold in far coarser steps than this."""
_CLOSE_WITH_NOISE = 1.05
"""For tables that are searched for, whose every trial takes seconds."""
_CLOSE_WHERE_FLAT = 1.25
"""Where P_D differs by less than the solver's noise, finer steps would only follow that noise."""
_STRIDE = 4
_ROUNDING = 1.005
"""Amounts have three digits, and must stay within a step of each other once rounded."""
_LEVELLED_J, _LEVELLED_OFF = 1e-3, 0.02
"""A stride that changes J and the time off by less than these shares shows that more is no help."""
_OFF_THE_ENDS = 0.15
"""A trial keeps this share of the range away from both of its ends, so that both of them move."""
_MOST_PROBES = 3
"""Trials that only tell how sure the answer is."""


class Trial(NamedTuple):
    """The network at one amount, solved and simulated."""

    amount: float
    policy: AnyPolicy
    run: Simulation

    @property
    def off_share(self) -> float:
        return self.run.most_off.off_share


class Goal(NamedTuple):
    """What is wanted. A P_D counts without what a fusion centre guesses while all nodes are off."""

    detection: float = 0.0
    off_share: float = 1.0

    def is_met(self, trial: Trial) -> bool:
        """Whether even the low end of P_D's interval is enough, and every node stays on."""
        return self.detects(trial) and self.stays_on(trial)

    def is_missed(self, trial: Trial, noise: float = 0) -> bool:
        """Whether even the high end plus `noise` is too little, or a node is off for too long."""
        too_few = trial.run.heard_interval[1] + noise < self.detection
        return too_few or not self.stays_on(trial)

    def detects(self, trial: Trial) -> bool:
        return not self.detection or trial.run.heard_interval[0] >= self.detection

    def stays_on(self, trial: Trial) -> bool:
        return trial.off_share <= self.off_share


def _log_odds(chance: float) -> float:
    """P_D levels off towards 1, and is far nearer to a straight line on this scale."""
    chance = min(max(chance, 1e-4), 1 - 1e-4)
    return math.log(chance / (1 - chance))


class Search:
    """Keeps every trial, so that it has an answer whenever it is stopped."""

    def __init__(
        self,
        scale: Scale,
        goal: Goal,
        attempt: Callable[[float], Trial],
        noise: float = 0,
        floor: float | None = None,
    ) -> None:
        """`noise` is how much P_D varies between solves.

        `floor` is a good guess at the least amount that keeps the nodes on.
        """
        self._scale, self._goal, self._attempt = scale, goal, attempt
        self._noise, self._floor = noise, floor
        self.trials: dict[float, Trial] = {}
        self._step = _CLOSE_WITH_NOISE if noise else CLOSE
        """The finest factor between two amounts that is worth a trial."""

    @property
    def best(self) -> Trial | None:
        """The smallest amount so far that meets the goal."""
        enough = [amount for amount, trial in self.trials.items() if self._goal.is_met(trial)]
        return self.trials[min(enough)] if enough else None

    def too_little(self, than: float) -> Trial | None:
        """The largest amount so far, below this one, that surely misses the goal."""
        missed = [
            amount
            for amount, trial in self.trials.items()
            if amount < than and self._goal.is_missed(trial, self._noise)
        ]
        return self.trials[max(missed)] if missed else None

    def smallest(self) -> Trial:
        """The smallest amount that meets the goal, or else the largest that was worth trying."""
        scale, is_met = self._scale, self._goal.is_met
        start = self._floor or scale.start
        if self._goal.detection:
            start = max(start, scale.start)
        high = self.trials[start] = self._attempt(start)
        low, low_amount = None, 0.0
        while not is_met(high):
            stride = self._stride(high.amount) if self._goal.detects(high) else _STRIDE
            amount = min(
                high.amount * stride if stride == _STRIDE else tidy(high.amount * stride, 3),
                scale.most,
            )
            if amount <= high.amount or not (larger := self._try(amount)):
                return high
            if stride == _STRIDE and not is_met(larger) and self._has_levelled(high, larger):
                is_worse = larger.run.detection_interval[1] < high.run.detection_interval[0]
                return high if is_worse and self._goal.stays_on(high) else larger
            high, low, low_amount = larger, high, high.amount
        while not self._is_close(low, low_amount, high):
            amount = self._between(low_amount, high.amount, self._crossing(low, high))
            if not low_amount < amount < high.amount:
                break
            if (trial := self._try(amount)) and is_met(trial):
                high = trial
            else:
                low, low_amount = trial, amount
        return high

    def probe_below(self, answer: float) -> None:
        """Look for an amount that is surely too little, as near to the answer as there is one."""
        for _ in range(_MOST_PROBES):
            missed = self.too_little(answer)
            low = missed.amount if missed else 0.0
            high = min(amount for amount in (*self.trials, answer) if amount > low)
            # The doubt is known well enough once the gap is the smaller part of it.
            if high <= low * max(answer / high, _CLOSE_WITH_NOISE):
                return
            amount = self._between(low, high, 0.5)
            if not low < amount < high or not self._try(amount):
                return

    def _stride(self, amount: float) -> float:
        """The factor to the next amount: small near the floor, where the answer is likely to be."""
        if self._floor is None:
            return _STRIDE
        away = max(amount / self._floor, self._floor / amount)
        return min(max(away, self._step / _ROUNDING), _STRIDE)

    def _is_close(self, low: Trial | None, low_amount: float, high: Trial) -> bool:
        if low and self._goal.stays_on(low) and high.amount <= low_amount * _CLOSE_WHERE_FLAT:
            gain = high.run.detection_probability - low.run.detection_probability
            if self._noise and gain < self._noise:
                return True
        return high.amount <= low_amount * self._step

    def _crossing(self, low: Trial | None, high: Trial) -> float:
        """Where between two trials the goal is likely to be met, from 0 to 1."""
        if low is None:
            return 0.5
        if not self._goal.stays_on(low):
            near_floor = math.log(self._stride(low.amount)) / math.log(high.amount / low.amount)
            return min(near_floor, 0.5) if self._floor else 0.5
        start, end = (_log_odds(trial.run.heard_interval[0]) for trial in (low, high))
        return (_log_odds(self._goal.detection) - start) / (end - start) if end > start else 0.5

    def _between(self, low: float, high: float, share: float) -> float:
        """An amount that share of the way up, or a stride down while there is no lower end."""
        amount = max(high / self._stride(high), self._scale.least)
        if self._floor and high > self._floor:
            amount = max(high / _STRIDE, self._floor)
        if low:
            width = math.log(high / low)
            # A trial within CLOSE of an end may finish the search.
            margin = min(max(_OFF_THE_ENDS, 0.7 * math.log(CLOSE) / width), 0.5)
            amount = low * math.exp(width * min(max(share, margin), 1 - margin))
        if self._scale.is_whole:
            return max(min(round(amount), high - 1), low + 1)
        return tidy(amount, 3)

    def _try(self, amount: float) -> Trial | None:
        """None where there is no such network, as with a battery that pays for no radio level."""
        try:
            self.trials[amount] = self._attempt(amount)
        except InputError:
            return None
        return self.trials[amount]

    def _has_levelled(self, before: Trial, after: Trial) -> bool:
        """Whether a stride has brought neither more detections nor, if wanted, fewer outages."""
        if (
            not self._goal.stays_on(after)
            and after.off_share < (1 - _LEVELLED_OFF) * before.off_share
        ):
            return False
        if self._noise:
            gain = after.run.detection_probability - before.run.detection_probability
            return gain < self._noise / 2 < before.run.detection_probability
        earned = before.policy.j_divergence - before.policy.silent_j_divergence
        return abs(after.policy.j_divergence - before.policy.j_divergence) < _LEVELLED_J * earned
