"""The stores that `size` tries on a packet network."""

import dataclasses

from ehwsn_deploy.model.quantise import tidy
from ehwsn_deploy.network.scales import LARGEST_STORE, REACH, Scale, common_size, resized_store
from ehwsn_deploy.packet.description.keys import PacketNetwork
from ehwsn_deploy.policy import AnyPolicy


def battery_scale(network: PacketNetwork) -> Scale:
    """Amounts are the usable joules of every node's store."""
    stores = [node.storage for node in network.nodes if node.storage]
    start = max(float(store.usable_j) for store in stores)

    def resized(usable_j: float) -> PacketNetwork:
        nodes = tuple(
            node.model_copy(update={"storage": resized_store(store, usable_j)})
            for node, store in zip(network.nodes, stores, strict=True)
        )
        return dataclasses.replace(network, nodes=nodes)

    def words(usable_j: float, policy: AnyPolicy) -> str:
        size = common_size(node.storage for node in policy.nodes)
        return f"{size} a node ({usable_j:.3g} J usable)" if size else f"{usable_j:.3g} J a node"

    return Scale(start / REACH, tidy(start, 3), start * LARGEST_STORE, False, resized, words)
