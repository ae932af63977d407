"""The batteries that `size` tries on an analog network."""

import math

from ehwsn_deploy import limits
from ehwsn_deploy.analog.keys import AnalogNetwork, AnalogNodeKeys
from ehwsn_deploy.model.quantise import tidy
from ehwsn_deploy.network.scales import LARGEST_STORE, Scale, common_size, resized_store
from ehwsn_deploy.policy import AnyPolicy, Policy


def battery_scale(network: AnalogNetwork) -> Scale:
    """Amounts are every node's battery units. A real store may take coarser units to fit."""
    unit_j = network.conditions.energy_unit_j

    def stored_units(node: AnalogNodeKeys) -> float:
        return float(node.storage.usable_j) / unit_j if node.storage else 0

    def with_battery(node: AnalogNodeKeys, units: float) -> AnalogNodeKeys:
        if node.storage is None:
            return node.model_copy(update={"battery_units": int(units)})
        return node.model_copy(update={"storage": resized_store(node.storage, units * unit_j)})

    def resized(units: float) -> AnalogNetwork:
        nodes, conditions = (
            tuple(with_battery(node, units) for node in network.nodes),
            network.conditions,
        )
        if (coarser := math.ceil(max(map(stored_units, nodes)) / limits.MAX_BATTERY_UNITS)) > 1:
            conditions = conditions.model_copy(update={"energy_unit_j": tidy(unit_j * coarser)})
        return AnalogNetwork(network.path, conditions, nodes)

    def words(units: float, policy: AnyPolicy) -> str:
        assert isinstance(policy, Policy)
        parts = [f"{units * unit_j:.3g} J", common_size(node.storage for node in policy.nodes)]
        if policy.energy_unit_j != unit_j:
            parts.append(f"with energy_unit_j = {policy.energy_unit_j:g}")
        return f"{units:g} units a node ({', '.join(filter(None, parts))})"

    start = max(node.battery_units or stored_units(node) for node in network.nodes)
    if all(node.storage for node in network.nodes):
        return Scale(1, int(start) or 1, int(start * LARGEST_STORE), True, resized, words)
    warning = (
        f"batteries were tried up to the limit of {limits.MAX_BATTERY_UNITS:,} units; "
        "raise energy_unit_j to try larger ones"
    )
    return Scale(1, int(start), limits.MAX_BATTERY_UNITS, True, resized, words, warning)
