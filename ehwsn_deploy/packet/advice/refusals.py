"""Policies that `solve` must not write, because they would watch nothing."""

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.gateway.alarms import highest_score
from ehwsn_deploy.packet.advice.large_peaks import asking_for_events, large_peaks
from ehwsn_deploy.packet.description.keys import PacketNetwork
from ehwsn_deploy.packet.simulation.site import Site
from ehwsn_deploy.policy import AnyPolicy, PacketNodePolicy, PacketPolicy, Zone


def is_nearly_blind(detection: float, before: float) -> bool:
    """Whether a zone has lost most of what it detected before a change."""
    return detection < min(before / 2, 0.25)


def refuse_blind_zones(
    network: PacketNetwork, site: Site, policy: PacketPolicy, kept: AnyPolicy | None
) -> None:
    """Refuse a zone that cannot raise an alarm, or that a few peaks have blinded since `kept`."""
    before = {z.name: _least(z) for z in kept.zones} if isinstance(kept, PacketPolicy) else {}
    for zone in policy.zones:
        nodes = [node for node in policy.nodes if node.zone == zone.name]
        is_deaf = highest_score(policy, zone, nodes) < zone.threshold
        is_blinded = is_nearly_blind(_least(zone), before.get(zone.name, 0))
        too_few = f"{network.path}: zone {zone.name} would detect only {_least(zone):.0%} of events"
        if (is_deaf or is_blinded) and (peaks := large_peaks(site)):
            raise InputError(f"{too_few}, because {asking_for_events(peaks)}")
        if is_blinded and zone.real_events:
            raise InputError(
                f"{too_few}. An alarm after an event's end counts as false, and kept tables may "
                "report for as long as the reading is high; let each event of network.events last "
                "until its readings are back, allow more false alarms, or add --renew-all"
            )
        if is_deaf:
            raise InputError(
                f"{network.path}: zone {zone.name} could never raise an alarm: {_cause(nodes)}"
            )


def _least(zone: Zone) -> float:
    """The lower of the shares that a zone detects of real events and of the described one."""
    described = zone.made_up_detection
    return min(zone.detection_probability, 1 if described is None else described)


def _cause(nodes: list[PacketNodePolicy]) -> str:
    if not any(any(node.weights) for node in nodes):
        return "its nodes cannot afford a report; check the harvest, the store and any budget"
    limit = (
        ", raise limit_counts"
        if any(node.sensor.limit_counts is not None for node in nodes)
        else ""
    )
    return (
        "even its nodes' strongest reports come too often with no event; allow more "
        f"false_alarms_per_day{limit}, add nodes, or check signal_counts against the sensor's noise"
    )
