"""The smallest battery, harvest or budget with which the tables reach a wanted, simulated P_D.

An amount counts as enough only if the low end of its 95% interval reaches that P_D, without
the events that a fusion centre only guesses while every node is off.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, get_args

from ehwsn_deploy.errors import InputError, suggest
from ehwsn_deploy.files import StrPath
from ehwsn_deploy.links import link_of
from ehwsn_deploy.links.loading import load_network
from ehwsn_deploy.links.solving import solve_again
from ehwsn_deploy.model.quantise import tidy
from ehwsn_deploy.network import Network, scales
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.network.scales import Resource
from ehwsn_deploy.policy import AnyPolicy
from ehwsn_deploy.policy.analog_spec import FALSE_ALARM
from ehwsn_deploy.progress import Progress, quiet, within
from ehwsn_deploy.results.simulation import Simulation
from ehwsn_deploy.studies.simulation import simulate

_STRIDE = 4
_CLOSE = 1.02
_LEVELLED = 1e-3
"""A stride that adds less than this share of J shows that more will not help."""
_USUAL_TRIALS = 9
_MOST_CHECKS = 6


@dataclass(frozen=True)
class Sizing:
    """The answer for one resource, with all else as the network file has it."""

    resource: Resource
    reached: bool
    amount: float
    """The smallest that reaches the P_D, or if none does the largest that was worth trying.

    A battery is in units for every node (on the packet link, in usable joules), a harvest is a
    factor on every node's, and a budget is in watts.
    """
    description: str
    """The amount in words and units."""
    detection_probability: float
    detection_interval: tuple[float, float]
    warnings: tuple[str, ...]


class _Trial(NamedTuple):
    amount: float
    policy: AnyPolicy
    run: Simulation

    @property
    def surely(self) -> float:
        return self.run.heard_interval[0]


def size(
    network_file: StrPath,
    resource: Resource,
    detection: float,
    *,
    slots: int | None = None,
    seed: int = 0,
    false_alarm: float = FALSE_ALARM,
    progress: Progress = quiet,
) -> Sizing:
    """Search to within 2%, or one battery unit. Every trial meets the same random draws."""
    return size_each(
        network_file,
        [resource],
        detection,
        slots=slots,
        seed=seed,
        false_alarm=false_alarm,
        progress=progress,
    )[0]


def size_each(
    network_file: StrPath,
    wanted: Sequence[Resource],
    detection: float,
    *,
    slots: int | None,
    seed: int,
    false_alarm: float,
    progress: Progress,
) -> list[Sizing]:
    """`size` for several resources, which share the reading of the files."""
    if unknown := [resource for resource in wanted if resource not in get_args(Resource)]:
        raise InputError(f"cannot size {unknown[0]!r}; {suggest(unknown[0], get_args(Resource))}")
    network = load_network(network_file)
    by_chance = link_of(network.conditions, false_alarm).detection_by_chance
    if not by_chance < detection <= 1:
        raise InputError(
            f"the wanted P_D is {detection}; give one up to 1 and above {by_chance}, "
            "which a silent network reaches"
        )
    measurements = Measurements(network)

    def judged(policy: AnyPolicy, tell: Progress) -> Simulation:
        return simulate(policy, slots=slots, seed=seed, false_alarm=false_alarm, progress=tell)

    return [
        _Search(
            network,
            measurements,
            resource,
            detection,
            judged,
            within(progress, resource, number, len(wanted)),
        ).answer()
        for number, resource in enumerate(wanted)
    ]


class _Search:
    """Strides up until the P_D is reached, down until it is missed, and then closes in."""

    def __init__(
        self,
        network: Network,
        measurements: Measurements,
        resource: Resource,
        detection: float,
        judged: Callable[[AnyPolicy, Progress], Simulation],
        progress: Progress,
    ) -> None:
        self._measurements, self._resource, self._detection = measurements, resource, detection
        self._judged, self._progress, self._trials = judged, progress, 0
        if resource == "budget":
            unlimited = solve_again(
                scales.with_budget(network, None), measurements, "optimal", progress
            )
            self._scale = scales.budget_scale(network, unlimited)
        elif resource == "battery":
            self._scale = link_of(network.conditions).battery_scale(network)
        else:
            self._scale = scales.harvest_scale(network)

    def answer(self) -> Sizing:
        found = self._smallest()
        # The choice of harvest states leaves the budget aside, but turns on the other two.
        if self._reaches(found) and self._measurements.choices and self._resource != "budget":
            found = self._confirmed(found.amount)
        return Sizing(
            self._resource,
            self._reaches(found),
            found.amount,
            self._scale.words(found.amount, found.policy),
            found.run.detection_probability,
            found.run.detection_interval,
            (*found.policy.warnings, *found.run.warnings, *self._doubts(found)),
        )

    def _reaches(self, trial: _Trial) -> bool:
        return trial.surely >= self._detection

    def _smallest(self) -> _Trial:
        scale = self._scale
        high, low, low_amount = self._attempt(scale.start), None, 0.0
        while not self._reaches(high):
            larger = high.amount < scale.most and self._try(min(high.amount * _STRIDE, scale.most))
            if not larger:
                return high
            if not self._reaches(larger) and _has_levelled(high.policy, larger.policy):
                return larger
            high, low, low_amount = larger, high, high.amount
        while high.amount > low_amount * _CLOSE:
            amount = self._between(low, low_amount, high)
            if not low_amount < amount < high.amount:
                break
            if (trial := self._try(amount)) and self._reaches(trial):
                high = trial
            else:
                low, low_amount = trial, amount
        return high

    def _between(self, low: _Trial | None, low_amount: float, high: _Trial) -> float:
        """Where a straight line meets the P_D, but off the ends, so that both of them move."""
        amount = max(high.amount / _STRIDE, self._scale.least)
        if low_amount:
            share = (self._detection - low.surely) / (high.surely - low.surely) if low else 0.5
            width = math.log(high.amount / low_amount)
            margin = min(max(0.15, 0.7 * math.log(_CLOSE) / width), 0.5)
            amount = low_amount * math.exp(width * min(max(share, margin), 1 - margin))
        if self._scale.is_whole:
            return max(min(round(amount), high.amount - 1), low_amount + 1)
        return tidy(amount, 3)

    def _confirmed(self, amount: float) -> _Trial:
        """With the harvest states that `solve` would choose at this amount, and not the file's."""
        kept = self._measurements.choices
        for check in range(_MOST_CHECKS):
            self._measurements.choices = {}
            trial = self._attempt(amount)
            if self._reaches(trial) or amount >= self._scale.most:
                break
            amount = min(amount * _CLOSE**2**check, self._scale.most)
            amount = math.ceil(amount) if self._scale.is_whole else tidy(amount, 3)
        self._measurements.choices = kept
        return trial

    def _attempt(self, amount: float) -> _Trial:
        done = min(self._trials, _USUAL_TRIALS - 1)
        self._trials += 1
        tell = within(self._progress, f"trial {self._trials}", done, _USUAL_TRIALS)
        policy = solve_again(self._scale.network(amount), self._measurements, "optimal", tell)
        return _Trial(amount, policy, self._judged(policy, tell))

    def _try(self, amount: float) -> _Trial | None:
        """None where there is no such network, as with a battery that pays for no radio level."""
        try:
            return self._attempt(amount)
        except InputError:
            return None

    def _doubts(self, found: _Trial) -> Iterator[str]:
        if self._reaches(found):
            if outage_h := max(node.longest_outage_h for node in found.run.nodes):
                yield f"with this {self._resource}, the longest outage is still {outage_h:.2g} h"
            return
        if found.run.heard_interval[1] >= self._detection:
            yield (
                f"the {self._resource} may be enough, but the run is too short to show it; "
                "raise --slots, or ask for a little less"
            )
        if found.amount == self._scale.most and self._scale.limit_warning:
            yield self._scale.limit_warning


def _has_levelled(before: AnyPolicy, after: AnyPolicy) -> bool:
    gain = after.j_divergence - before.j_divergence
    return abs(gain) < _LEVELLED * (before.j_divergence - before.silent_j_divergence)
