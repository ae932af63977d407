"""The smallest battery, harvest or budget that reaches a wanted P_D, or keeps the nodes on."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import get_args

from ehwsn_deploy.errors import InputError, suggest
from ehwsn_deploy.files import StrPath
from ehwsn_deploy.links import link_of
from ehwsn_deploy.links.loading import load_network
from ehwsn_deploy.links.solving import solve_again
from ehwsn_deploy.model.quantise import tidy
from ehwsn_deploy.network import Network, scales
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.network.options import SolveOptions
from ehwsn_deploy.network.scales import Resource, Scale
from ehwsn_deploy.policy.analog_spec import FALSE_ALARM
from ehwsn_deploy.progress import Progress, quiet, within
from ehwsn_deploy.studies.simulation import Runs
from ehwsn_deploy.studies.size_search import CLOSE, Goal, Search, Trial

_USUAL_TRIALS = 10
_MOST_CHECKS = 6
_FAR_BELOW = 0.1
"""A P_D this far below the ceiling is worth more hardware to most buyers."""
_FLAT = 1.5
"""A doubt of more than this factor spans a step between the sizes in which parts are sold."""


@dataclass(frozen=True)
class Sizing:
    """The answer for one resource, with all else as the network file has it."""

    resource: Resource
    reached: bool
    amount: float
    """The smallest that is surely enough, or if none is the largest that was worth trying.

    A battery is in units for every node (on the packet link, in usable joules), a harvest is a
    factor on every node's, and a budget is in watts.
    """
    description: str
    """The amount in words and units."""
    detection_probability: float
    detection_interval: tuple[float, float]
    warnings: tuple[str, ...]
    off_share: float
    """The share of the time that the worst node is off."""
    too_little: float | None
    """The largest amount tried that surely falls short. The true answer lies above it."""
    finished: bool
    """False if the search was interrupted, so that a smaller amount may do."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a search, with the answers up to then."""

    def __init__(self, answers: Sequence[Sizing]) -> None:
        super().__init__()
        self.answers = answers


def size(
    network_file: StrPath,
    resource: Resource,
    detection: float | None = None,
    *,
    off_share: float | None = None,
    slots: int | None = None,
    seed: int = 0,
    false_alarm: float = FALSE_ALARM,
    progress: Progress = quiet,
) -> Sizing:
    """The least of a resource for a P_D of `detection`, at most `off_share` off, or both.

    Every trial meets the same random draws.
    """
    runs = Runs(slots, seed, false_alarm)
    return size_each(network_file, [resource], detection, off_share, runs, progress)[0]


def size_each(
    network_file: StrPath,
    wanted: Sequence[Resource],
    detection: float | None,
    off_share: float | None,
    runs: Runs,
    progress: Progress,
) -> list[Sizing]:
    """`size` for several resources, which share the reading of the files."""
    if unknown := [resource for resource in wanted if resource not in get_args(Resource)]:
        raise InputError(f"cannot size {unknown[0]!r}; {suggest(unknown[0], get_args(Resource))}")
    network = load_network(network_file)
    goal = _goal(network, detection, off_share, runs.false_alarm)
    if "budget" in wanted and detection is None:
        raise InputError(
            "a larger power budget keeps no node on; give --detection too, or size the battery "
            "or the harvest"
        )
    setting = ""
    if off_share is not None:
        network, setting = link_of(network.conditions).staying_on(network, off_share)
    measurements, answers = Measurements(network), list[Sizing]()
    for number, resource in enumerate(wanted):
        tell, sizer = within(progress, resource, number, len(wanted)), None
        try:
            sizer = _Sizer(network, measurements, resource, goal, runs, setting, tell)
            answers.append(sizer.answer())
        except KeyboardInterrupt:
            raise Interrupted([*answers, *(sizer.so_far() if sizer else ())]) from None
    return answers


def _goal(
    network: Network, detection: float | None, off_share: float | None, false_alarm: float
) -> Goal:
    if detection is None and off_share is None:
        raise InputError("say what to size for: give --detection, --off-share or both")
    by_chance = link_of(network.conditions, false_alarm).detection_by_chance
    if detection is not None and not by_chance < detection <= 1:
        raise InputError(
            f"the wanted P_D is {detection}; give one up to 1 and above {by_chance}, "
            "which a silent network reaches"
        )
    if off_share is None:
        return Goal(detection or 0.0)
    if not 0 <= off_share < 1:
        raise InputError(
            f"the share of the time off is {off_share}; give one from 0 to below 1, "
            "such as 0.001 for 0.1%"
        )
    if not all(node.storage for node in network.nodes):
        raise InputError(
            f"{network.path}: a node with battery_units is never off; give every node a storage, "
            "or leave out --off-share"
        )
    return Goal(detection or 0.0, off_share)


class _Sizer:
    """Solves and simulates the trials of one resource, and words the answer."""

    def __init__(
        self,
        network: Network,
        measurements: Measurements,
        resource: Resource,
        goal: Goal,
        runs: Runs,
        setting: str,
        progress: Progress,
    ) -> None:
        """`setting` is a key that every trial has, and that the user must set too."""
        self._link, self._setting = link_of(network.conditions), setting
        self._measurements, self._resource, self._goal = measurements, resource, goal
        self._runs, self._progress, self._attempts = runs, progress, 0
        if resource == "budget":
            unlimited = solve_again(
                scales.with_budget(network, None), measurements, SolveOptions(), progress
            )
            self._scale = scales.budget_scale(network, unlimited)
            # Outages grow with a budget, so the smallest that detects also has the fewest.
            goal = Goal(goal.detection)
        elif resource == "battery":
            self._scale = self._link.battery_scale(network)
        else:
            self._scale = scales.harvest_scale(network)
        floor = None if goal.off_share == 1 else self._least_for(self._scale, goal.off_share)
        noise = self._link.solver_noise(network)
        self._search = Search(self._scale, goal, self._attempt, noise, floor)

    def answer(self) -> Sizing:
        # Tables add at most the goal's share, so beyond twice that even silent nodes miss it.
        least_off = self._off_bound(self._scale, self._scale.most)
        if least_off is not None and least_off > 2 * self._goal.off_share:
            amount = self._least_for(self._scale, CLOSE * least_off) or self._scale.start
            return self._sizing(self._attempt(max(amount, self._scale.start)), finished=True)
        found = self._search.smallest()
        if self._goal.is_met(found):
            self._search.probe_below(found.amount)
            # The choice of harvest states leaves the budget aside, but turns on the other two.
            if self._measurements.choices and self._resource != "budget":
                found = self._confirmed(found.amount)
        return self._sizing(found, finished=True)

    def so_far(self) -> list[Sizing]:
        """The best amount that is known to be enough, if there is one."""
        best = self._search.best
        return [self._sizing(best, finished=False)] if best and self._goal.is_met(best) else []

    def _sizing(self, found: Trial, *, finished: bool) -> Sizing:
        reached = self._goal.is_met(found)
        short = self._search.too_little(found.amount) if reached else None
        doubts = self._doubts(found, short, finished) if reached else self._reasons(found)
        return Sizing(
            resource=self._resource,
            reached=reached,
            amount=found.amount,
            description=self._words(found) + (self._setting and f", and {self._setting}"),
            detection_probability=found.run.detection_probability,
            detection_interval=found.run.detection_interval,
            warnings=(*found.policy.warnings, *found.run.warnings, *doubts),
            off_share=found.off_share,
            too_little=short.amount if short else None,
            finished=finished,
        )

    def _off_bound(self, scale: Scale, amount: float) -> float | None:
        try:
            return self._link.off_share_bound(scale.network(amount), self._measurements)
        except InputError:  # As with a store that pays for no radio level.
            return None

    def _least_for(self, scale: Scale, off_share: float) -> float | None:
        """About the least amount with no more outages than that. None if only trials can tell."""

        def stays_on(amount: float) -> bool:
            off = self._off_bound(scale, amount)
            return off is not None and off <= off_share

        if not stays_on(scale.most) or stays_on(scale.least):
            return None
        self._progress("finding what silent nodes need")
        low, high = scale.least, scale.most
        while high > low * math.sqrt(CLOSE):
            middle = math.sqrt(low * high)
            low, high = (low, middle) if stays_on(middle) else (middle, high)
        return min(tidy(high * math.sqrt(CLOSE), 3), scale.most)

    def _words(self, trial: Trial) -> str:
        return self._scale.words(trial.amount, trial.policy)

    def _confirmed(self, amount: float) -> Trial:
        """Try the amount with the harvest states that `solve` would choose, and more if need be."""
        kept = self._measurements.choices
        for check in range(_MOST_CHECKS):
            self._measurements.choices = {}
            trial = self._attempt(amount)
            if self._goal.is_met(trial) or amount >= self._scale.most:
                break
            amount = min(amount * CLOSE**2**check, self._scale.most)
            amount = math.ceil(amount) if self._scale.is_whole else tidy(amount, 3)
        self._measurements.choices = kept
        return trial

    def _attempt(self, amount: float) -> Trial:
        done = min(self._attempts, _USUAL_TRIALS - 1)
        self._attempts += 1
        best = self._search.best
        stage = f"best so far {self._words(best)}; " if best else ""
        tell = within(self._progress, f"{stage}trial {self._attempts}", done, _USUAL_TRIALS)
        network = self._scale.network(amount)
        policy, run = self._runs.solve_and_simulate(network, self._measurements, "optimal", tell)
        return Trial(amount, policy, run)

    def _doubts(self, found: Trial, short: Trial | None, finished: bool) -> Iterator[str]:
        if outage_h := max(node.longest_outage_h for node in found.run.nodes):
            advice = "; --off-share sizes for that" if self._goal.off_share == 1 else ""
            yield (
                f"with this {self._resource}, the longest outage is still {outage_h:.2g} h{advice}"
            )
        detected, ceiling = found.run.detection_probability, found.run.detection_ceiling or 0
        if not self._goal.detection and detected < ceiling - _FAR_BELOW:
            yield (
                f"this {self._resource} leaves little for reports: the nodes detect {detected:.0%} "
                f"of events, and would {ceiling:.0%} with free energy; buy more, or add --detection"
            )
        floor = short.amount if short else 0
        unsure = [trial for amount, trial in self._search.trials.items() if amount > floor]
        least = min(unsure, key=lambda trial: trial.amount)
        if finished and found.amount >= _FLAT * least.amount:
            yield (
                f"P_D hardly changes with the {self._resource} here, so {self._words(least)} may "
                "do as well; raise --slots to tell, or ask for a little less"
            )

    def _reasons(self, found: Trial) -> Iterator[str]:
        """Why no amount was enough, where the figures do not show it."""
        if not self._goal.is_missed(found):
            yield (
                f"the {self._resource} may be enough, but the run is too short to show it; "
                "raise --slots, or ask for a little less"
            )
        elif (best := self._search.best) and self._goal.is_met(best):
            yield (
                f"the search gave up after {_MOST_CHECKS} tries with newly chosen harvest states; "
                f"a larger {self._resource} may do, or set harvest.states"
            )
        if self._resource == "harvest" and not self._goal.stays_on(found):
            stores = self._link.battery_scale(self._scale.network(found.amount))
            if (least := self._least_for(stores, self._goal.off_share)) and least > stores.start:
                yield (
                    "the store cannot bridge the dark; even with that harvest, staying on takes "
                    f"{least / stores.start:.3g} times the store, so raise it and size again"
                )
        ceiling = found.run.detection_ceiling
        if ceiling is not None and ceiling < self._goal.detection:
            yield (
                f"even with free energy these nodes detect about {ceiling:.0%} of events; add "
                "nodes, choose a better sensor or another slot_s, or allow more false alarms"
            )
        if found.amount == self._scale.most and self._scale.limit_warning:
            yield self._scale.limit_warning
