"""What it costs a node to come on again: starts that fail, and joins that exceed its airtime."""

import math
from collections.abc import Iterator

from ehwsn_deploy.model.step import can_start
from ehwsn_deploy.model.storage import Storage
from ehwsn_deploy.model.store import real_store
from ehwsn_deploy.network import shared_advice
from ehwsn_deploy.packet.simulation.figures import Figures
from ehwsn_deploy.policy import PacketPolicy
from ehwsn_deploy.policy.packet_spec import PacketNodeSpec

_MARGIN = 1.25
"""A cure pays for a start this many times over, so that the node also has something to run on."""


def start_warnings(policy: PacketPolicy, figures: Figures) -> Iterator[str]:
    return shared_advice.grouped(
        (node.name, finding)
        for node in policy.nodes
        for finding in _findings(node, figures.nodes[node.name].airtime_per_day_s or 0)
    )


def cure(storage: Storage, start_j: float) -> str:
    """The `restart_v`, or the store, with which a start leaves the node on."""
    store, needed_j = real_store(storage, slot_s=1), _MARGIN * start_j
    usable_j, spare_j = store.full_j - store.min_j, store.restart_j - store.min_j

    def restart_v(above_min_j: float) -> str:
        volts = math.ceil(100 * float(store.volts(store.min_j + above_min_j))) / 100
        return f"storage.restart_v = {min(volts, storage.max_v):g}"

    def larger(factor: float) -> str:
        key = "capacitance_f" if storage.capacitance_f else "capacity_mah"
        size = factor * getattr(storage, key)
        digit = 10 ** (math.floor(math.log10(size)) - 1)
        return f"storage.{key} = {math.ceil(size / digit) * digit:g}"

    cures = [restart_v(needed_j)] if needed_j < usable_j else []
    cures += [larger(needed_j / spare_j)] if spare_j else []
    return ", or ".join(cures) or f"{larger(2 * needed_j / usable_j)} and {restart_v(usable_j / 2)}"


def _findings(node: PacketNodeSpec, airtime_per_day_s: float) -> Iterator[str]:
    store = real_store(node.storage, slot_s=1)._replace(start_j=node.start_j or 0.0)
    if not can_start(store):
        yield (
            f"if it ever goes off it stays off, because a start with its join takes "
            f"{store.start_j:.2g} J, and the store holds {store.restart_j - store.min_j:.2g} J "
            f"between min_v and restart_v; use {cure(node.storage, store.start_j)}"
        )
    elif node.start_airtime_s and airtime_per_day_s > (node.airtime_per_day_s or math.inf):
        yield (
            "its reports and joins together exceed airtime_per_day_s; lower that key by what the "
            "joins take, or give it a store that keeps it on"
        )
