"""A policy with a network file's logs and events in the place of its own."""

from dataclasses import replace

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.network.shared_advice import names
from ehwsn_deploy.packet.description.events import real_events
from ehwsn_deploy.packet.description.keys import PacketNetwork
from ehwsn_deploy.packet.description.radio import RadioSpec
from ehwsn_deploy.packet.description.specs import node_specs
from ehwsn_deploy.policy import PacketNodePolicy, PacketPolicy
from ehwsn_deploy.policy.packet_spec import PacketNodeSpec
from ehwsn_deploy.progress import Progress

_OF_THE_SITE = "harvest", "channel", "rssi_record"


def along_logs_of(
    policy: PacketPolicy, network: PacketNetwork, measurements: Measurements, progress: Progress
) -> PacketPolicy:
    """The file gives each node's sensor log, harvest and channel. All else stays as flashed."""
    if network.conditions.slot_s != policy.slot_s:
        raise InputError(
            f"{network.path}: network.slot_s is {network.conditions.slot_s:g}, and the policy's "
            f"nodes sample every {policy.slot_s:g} s; set it to that"
        )
    keys = {each.name: each for each in network.nodes}
    if missing := [node.name for node in policy.nodes if node.name not in keys]:
        raise InputError(
            f"{network.path}: lacks the policy's {names(missing)}; give each of its nodes a log"
        )
    as_flashed = tuple(
        keys[node.name].model_copy(
            update={
                "zone": node.zone,
                "signal_counts": node.sensor.signal_counts,
                "limit_counts": None,
            }
        )
        for node in policy.nodes
    )
    network = replace(network, nodes=as_flashed).with_zeros_of(policy.nodes)
    events = real_events(network, measurements)
    radios = {
        node.name: RadioSpec(*(getattr(node, field) for field in RadioSpec._fields))
        for node in policy.nodes
    }
    specs = node_specs(network, measurements, progress, radios)
    return policy.model_copy(
        update={
            "nodes": tuple(map(_at_site, policy.nodes, specs)),
            "records": measurements.records,
            "sensor_records": measurements.sensor_records or None,
            "rssi_records": measurements.rssi_records or None,
            "real_events": events or None,
        }
    )


def _at_site(node: PacketNodePolicy, spec: PacketNodeSpec) -> PacketNodePolicy:
    logged = spec.sensor.model_dump(include={"record", "counts_per_value", "unit"})
    fields = {name: getattr(spec, name) for name in _OF_THE_SITE}
    return node.model_copy(update=fields | {"sensor": node.sensor.model_copy(update=logged)})
