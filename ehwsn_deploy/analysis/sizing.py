"""The smallest battery, harvest or budget with which optimal tables reach a wanted P_D."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean
from typing import Literal, NamedTuple, get_args

from ehwsn_deploy.analysis.fusion import FALSE_ALARM, check_false_alarm
from ehwsn_deploy.analysis.simulation import Simulation, simulate
from ehwsn_deploy.errors import InputError, suggest
from ehwsn_deploy.files import StrPath
from ehwsn_deploy.limits import MAX_BATTERY_UNITS
from ehwsn_deploy.model.quantise import tidy
from ehwsn_deploy.network import MeasuredHarvest, Network, NodeKeys, load_network
from ehwsn_deploy.pipeline import solve_network
from ehwsn_deploy.policy import Policy
from ehwsn_deploy.progress import Progress, quiet, within

Resource = Literal["battery", "harvest", "budget"]

_STRIDE = 4
_REACH = _STRIDE**10
"""How many times more or less than the starting amount is tried."""
_CLOSE = 1.02
_LEVELLED = 1e-3
"""A stride that adds less than this share of J shows that more will not help."""


@dataclass(frozen=True)
class Sizing:
    """The answer for one resource, with all else as the network file has it."""

    resource: Resource
    reached: bool
    amount: float
    """The smallest that reaches the P_D, or if none does the largest that was worth trying.

    A battery is in units for every node, a harvest is a factor on every node's, a budget in watts.
    """
    description: str
    """The amount in words and units."""
    detection_probability: float
    detection_interval: tuple[float, float]
    warnings: tuple[str, ...]


class _Trial(NamedTuple):
    amount: float
    policy: Policy
    run: Simulation


class _Range(NamedTuple):
    least: float
    start: float
    most: float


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
    check_false_alarm(false_alarm)
    if resource not in get_args(Resource):
        raise InputError(f"cannot size {resource!r}; {suggest(resource, get_args(Resource))}")
    if not false_alarm < detection <= 1:
        raise InputError(
            f"the wanted P_D is {detection}; give one up to 1 and above the false-alarm "
            f"probability of {false_alarm}, which a silent network reaches"
        )
    network = load_network(network_file)

    def attempt(amount: float) -> _Trial:
        tell = within(progress, f"{resource} at {amount:g}")
        policy = solve_network(_resized(network, resource, amount), progress=tell)
        run = simulate(policy, slots=slots, seed=seed, false_alarm=false_alarm, progress=tell)
        return _Trial(amount, policy, run)

    search = _Search(attempt, detection, whole=resource == "battery")
    found = search.smallest(_range(network, resource, progress))
    warnings = found.policy.warnings + found.run.warnings
    if resource == "battery" and found.amount == MAX_BATTERY_UNITS and not search.reaches(found):
        warnings += (
            f"batteries were tried up to the limit of {MAX_BATTERY_UNITS:,} units; "
            "raise energy_unit_j to try larger ones",
        )
    return Sizing(
        resource,
        search.reaches(found),
        found.amount,
        _description(network, resource, found),
        found.run.detection_probability,
        found.run.detection_interval,
        warnings,
    )


class _Search:
    """Strides up until the P_D is reached, down until it is missed, and then bisects."""

    def __init__(self, attempt: Callable[[float], _Trial], detection: float, whole: bool) -> None:
        self._attempt, self._detection, self._whole = attempt, detection, whole

    def reaches(self, trial: _Trial) -> bool:
        return trial.run.detection_probability >= self._detection

    def smallest(self, span: _Range) -> _Trial:
        high, low = self._attempt(span.start), 0.0
        while not self.reaches(high):
            larger = high.amount < span.most and self._try(min(high.amount * _STRIDE, span.most))
            if not larger:
                return high
            if not self.reaches(larger) and _has_levelled(high.policy, larger.policy):
                return larger
            high, low = larger, high.amount
        while high.amount > low * _CLOSE:
            amount = math.sqrt(low * high.amount) if low else max(high.amount / _STRIDE, span.least)
            amount = round(amount) if self._whole else tidy(amount, 3)
            if not low < amount < high.amount:
                break
            if (trial := self._try(amount)) and self.reaches(trial):
                high = trial
            else:
                low = amount
        return high

    def _try(self, amount: float) -> _Trial | None:
        """None where there is no such network, as with a battery that pays for no radio level."""
        try:
            return self._attempt(amount)
        except InputError:
            return None


def _has_levelled(before: Policy, after: Policy) -> bool:
    gain = after.j_divergence - before.j_divergence
    return abs(gain) < _LEVELLED * (before.j_divergence - before.silent_j_divergence)


def _range(network: Network, resource: Resource, progress: Progress) -> _Range:
    if resource == "harvest":
        return _Range(1 / _REACH, 1.0, _REACH)
    policy = solve_network(_with_budget(network, None), progress=progress)
    if resource == "battery":
        return _Range(1, max(node.battery_units for node in policy.nodes), MAX_BATTERY_UNITS)
    ample_w = tidy(policy.average_power_w * 1.01, 3)  # More than the tables can use.
    return _Range(ample_w / _REACH, ample_w, ample_w)


def _resized(network: Network, resource: Resource, amount: float) -> Network:
    if resource == "budget":
        return _with_budget(network, amount)
    change = _with_battery if resource == "battery" else _with_harvest
    return dataclasses.replace(network, nodes=tuple(change(node, amount) for node in network.nodes))


def _with_budget(network: Network, budget_w: float | None) -> Network:
    conditions = network.conditions.model_copy(update={"power_budget_w": budget_w})
    return dataclasses.replace(network, conditions=conditions)


def _with_battery(node: NodeKeys, units: float) -> NodeKeys:
    return node.model_copy(update={"battery_units": int(units), "storage": None})


def _with_harvest(node: NodeKeys, factor: float) -> NodeKeys:
    harvest = node.harvest
    assert harvest
    if not isinstance(harvest, MeasuredHarvest):
        change = {"mean_j": harvest.mean_j * factor}
    elif harvest.load_ohms:
        change = {"load_ohms": harvest.load_ohms / factor}
    else:
        change = {"watts_per_value": (harvest.watts_per_value or 0) * factor}
    return node.model_copy(update={"harvest": harvest.model_copy(update=change)})


def _description(network: Network, resource: Resource, trial: _Trial) -> str:
    if resource == "budget":
        return f"{trial.amount:g} W"
    if resource == "harvest":
        mean_j = fmean(node.harvest.mean_j for node in trial.policy.nodes)
        return f"{trial.amount:g} times the present one (a node's mean: {mean_j:.3g} J a slot)"
    energy_j = trial.amount * trial.policy.energy_unit_j
    swings = {
        node.storage and node.storage.max_v**2 - node.storage.min_v**2 for node in network.nodes
    }
    farads = (
        f", {2 * energy_j / swing:.3g} F" if len(swings) == 1 and (swing := swings.pop()) else ""
    )
    return f"{trial.amount:g} units a node ({energy_j:.3g} J{farads})"
