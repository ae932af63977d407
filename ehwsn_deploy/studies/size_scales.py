"""What `size` can vary: how each resource changes a network, and how an amount of it is told."""

import dataclasses
import math
from collections.abc import Callable
from statistics import fmean
from typing import Literal, NamedTuple

from ehwsn_deploy import limits
from ehwsn_deploy.model.quantise import tidy
from ehwsn_deploy.model.storage import Storage
from ehwsn_deploy.network import MeasuredHarvest, Network, NodeKeys
from ehwsn_deploy.policy import AnyPolicy

Resource = Literal["battery", "harvest", "budget"]

_REACH = 4**10
"""How many times more or less than the starting amount is tried."""
_LARGEST_STORE = 4**5


class Scale(NamedTuple):
    """The amounts of one resource that are tried on one network."""

    least: float
    start: float
    most: float
    is_whole: bool
    network: Callable[[float], Network]
    words: Callable[[float, AnyPolicy], str]
    limit_warning: str | None = None
    """What to say if `most` ends the search."""


def battery_scale(network: Network) -> Scale:
    """In units where the link counts them, and else in usable joules."""
    unit_j: float | None = getattr(network.conditions, "energy_unit_j", None)
    step_j, all_real = unit_j or 1.0, all(node.storage for node in network.nodes)
    start = max(
        float(node.storage.usable_j) / step_j if node.storage else node.battery_units or 0
        for node in network.nodes
    )

    def resized(amount: float) -> Network:
        nodes = tuple(_with_battery(node, amount, step_j) for node in network.nodes)
        conditions = network.conditions
        units = max(float(n.storage.usable_j) / step_j if n.storage else 0 for n in nodes)
        if unit_j and (coarser := math.ceil(units / limits.MAX_BATTERY_UNITS)) > 1:
            conditions = conditions.model_copy(update={"energy_unit_j": tidy(unit_j * coarser)})
        return Network(network.path, conditions, nodes)

    def words(amount: float, policy: AnyPolicy) -> str:
        sizes = {_size_of(node.storage) for node in policy.nodes}
        parts = [f"{amount * step_j:.3g} J", *(filter(None, sizes) if len(sizes) == 1 else ())]
        if (used_j := getattr(policy, "energy_unit_j", None)) != unit_j:
            parts.append(f"with energy_unit_j = {used_j:g}")
        if unit_j:
            return f"{amount:g} units a node ({', '.join(parts)})"
        return f"{parts[-1]} a node" + (f" ({parts[0]} usable)" if parts[1:] else "")

    if not unit_j:
        return Scale(start / _REACH, tidy(start, 3), start * _LARGEST_STORE, False, resized, words)
    if all_real:
        return Scale(1, int(start) or 1, int(start * _LARGEST_STORE), True, resized, words)
    warning = (
        f"batteries were tried up to the limit of {limits.MAX_BATTERY_UNITS:,} units; "
        "raise energy_unit_j to try larger ones"
    )
    return Scale(1, int(start), limits.MAX_BATTERY_UNITS, True, resized, words, warning)


def harvest_scale(network: Network) -> Scale:
    """As a factor on every node's."""

    def resized(factor: float) -> Network:
        nodes = tuple(_with_harvest(node, factor) for node in network.nodes)
        return dataclasses.replace(network, nodes=nodes)

    def words(factor: float, policy: AnyPolicy) -> str:
        mean_j = fmean(node.harvest.mean_j for node in policy.nodes)
        return f"{factor:g} times the present one (a node's mean: {mean_j:.3g} J a slot)"

    return Scale(1 / _REACH, 1.0, _REACH, False, resized, words)


def budget_scale(network: Network, unlimited: AnyPolicy) -> Scale:
    """In watts, up to more than the tables of a network with no budget can use."""
    ample_w = _rounded_up(unlimited.average_power_w * 1.3)
    return Scale(
        ample_w / _REACH,
        ample_w,
        ample_w,
        False,
        lambda budget_w: with_budget(network, budget_w),
        lambda budget_w, _: f"{budget_w:g} W",
    )


def with_budget(network: Network, budget_w: float | None) -> Network:
    conditions = network.conditions.model_copy(update={"power_budget_w": budget_w})
    return dataclasses.replace(network, conditions=conditions)


def _with_battery(node: NodeKeys, amount: float, step_j: float) -> NodeKeys:
    """A real store keeps its voltages, its ADC and its leakage."""
    if (store := node.storage) is None:
        return node.model_copy(update={"battery_units": int(amount)})
    key = "capacitance_f" if store.capacitance_f else "capacity_mah"
    size = _rounded_up(getattr(store, key) * amount * step_j / float(store.usable_j))
    return node.model_copy(update={"storage": store.model_copy(update={key: size})})


def _with_harvest(node: NodeKeys, factor: float) -> NodeKeys:
    harvest = node.harvest
    assert harvest
    if not isinstance(harvest, MeasuredHarvest):
        change = {"mean_j": harvest.mean_j * factor}
    elif harvest.load_ohms:
        change = {"load_ohms": harvest.load_ohms / factor}
    else:
        key = next(
            (k for k in ("watts_per_value", "joules_per_value") if getattr(harvest, k)),
            "amps_per_value",
        )
        change = {key: (getattr(harvest, key) or 1) * factor}
    return node.model_copy(update={"harvest": harvest.model_copy(update=change)})


def _size_of(store: Storage | None) -> str:
    if store is None:
        return ""
    return f"{store.capacitance_f:g} F" if store.capacitance_f else f"{store.capacity_mah:g} mAh"


def _rounded_up(value: float) -> float:
    """To three digits, so that what is printed is what was tried."""
    if not value:
        return 0.0
    step = 10.0 ** (math.floor(math.log10(value)) - 2)
    return tidy(math.ceil(tidy(value / step)) * step)
