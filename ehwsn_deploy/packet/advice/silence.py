"""How much nodes are off if they never report, which takes no solving."""

from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.packet.description.keys import PacketNetwork
from ehwsn_deploy.packet.description.specs import node_specs
from ehwsn_deploy.packet.simulation.site import Site
from ehwsn_deploy.packet.simulation.timeline import Records, Timeline
from ehwsn_deploy.packet.solver.lifetime import Lifetime
from ehwsn_deploy.progress import quiet

_WALKED_STEPS = 2**16
"""Enough to follow the days and nights of several years."""


def silent_off_share(network: PacketNetwork, measurements: Measurements) -> float:
    """About the share of the time that the worst node is off. No table has less."""
    specs = node_specs(network, measurements, quiet)
    records = Records(
        measurements.records or (), measurements.sensor_records, measurements.rssi_records
    )
    site = Site(network.conditions, specs, Timeline(records, network.conditions.slot_s))
    kinds = {node.kind: node for node in site.nodes}.values()
    return max(Lifetime(site, node, _WALKED_STEPS).silent_off_share(None) for node in kinds)
