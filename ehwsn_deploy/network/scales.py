"""What `size` can vary: how each resource changes a network, and how an amount of it is told."""

import dataclasses
import math
from collections.abc import Callable, Iterable
from statistics import fmean
from typing import Literal, NamedTuple

from ehwsn_deploy.model.quantise import tidy
from ehwsn_deploy.model.storage import Storage
from ehwsn_deploy.network import MeasuredHarvest, Network, NodeKeys
from ehwsn_deploy.policy import AnyPolicy

Resource = Literal["battery", "harvest", "budget"]

REACH = 4**10
"""How many times more or less than the starting amount is tried."""
LARGEST_STORE = 4**5
"""How many times the present store is tried at most."""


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


def harvest_scale(network: Network) -> Scale:
    """The harvests that `size` tries, each a factor on every node's own."""
    if not any(node.harvests for node in network.nodes):
        return Scale(
            1,
            1.0,
            1,
            False,
            lambda _: network,
            lambda *_: "no harvest at all",
            "no node has a harvest to scale",
        )

    def resized(factor: float) -> Network:
        nodes = tuple(_with_harvest(node, factor) for node in network.nodes)
        return dataclasses.replace(network, nodes=nodes)

    def words(factor: float, policy: AnyPolicy) -> str:
        mean_j = fmean(node.harvest.mean_j for node in policy.nodes)
        return f"{factor:g} times the present one (a node's mean: {mean_j:.3g} J a slot)"

    return Scale(1 / REACH, 1.0, REACH, False, resized, words)


def budget_scale(network: Network, unlimited: AnyPolicy) -> Scale:
    """The budgets that `size` tries, in watts, up to more than unlimited tables can use."""
    ample_w = _rounded_up(unlimited.average_power_w * 1.3)
    return Scale(
        ample_w / REACH,
        ample_w,
        ample_w,
        False,
        lambda budget_w: with_budget(network, budget_w),
        lambda budget_w, _: f"{budget_w:g} W",
    )


def with_budget(network: Network, budget_w: float | None) -> Network:
    conditions = network.conditions.model_copy(update={"power_budget_w": budget_w})
    return dataclasses.replace(network, conditions=conditions)


def resized_store(store: Storage, usable_j: float) -> Storage:
    """A store that holds that much, and keeps its voltages, its ADC and its leakage."""
    key = "capacitance_f" if store.capacitance_f else "capacity_mah"
    size = _rounded_up(getattr(store, key) * usable_j / float(store.usable_j))
    return store.model_copy(update={key: size})


def common_size(stores: Iterable[Storage | None]) -> str:
    """The size of the stores if they all have the same, and else nothing."""
    first, *others = {_size_of(store) for store in stores}
    return "" if others else first


def _with_harvest(node: NodeKeys, factor: float) -> NodeKeys:
    harvest = node.harvest
    if harvest is None:
        return node
    if not isinstance(harvest, MeasuredHarvest):
        key = "mean_w" if harvest.mean_w else "mean_j"
        change = {key: getattr(harvest, key) * factor}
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
    """The store as one would order it."""
    if store is None:
        return ""
    return f"{store.capacitance_f:g} F" if store.capacitance_f else f"{store.capacity_mah:g} mAh"


def _rounded_up(value: float) -> float:
    """To three digits, so that what is printed is what was tried."""
    if not value:
        return 0.0
    step = 10.0 ** (math.floor(math.log10(value)) - 2)
    return tidy(math.ceil(tidy(value / step)) * step)
