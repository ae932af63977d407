"""Policies that `solve` must not write, because they would watch nothing."""

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.gateway.alarms import highest_score
from ehwsn_deploy.packet.advice.large_peaks import asking_for_events, large_peaks
from ehwsn_deploy.packet.description.keys import PacketNetwork
from ehwsn_deploy.packet.simulation.site import Site
from ehwsn_deploy.policy import AnyPolicy, PacketNodePolicy, PacketPolicy


def is_nearly_blind(detection: float, before: float) -> bool:
    """Whether a zone has lost most of what it detected before a change."""
    return detection < min(before / 2, 0.25)


def refuse_blind_zones(
    network: PacketNetwork, site: Site, policy: PacketPolicy, kept: AnyPolicy | None
) -> None:
    """Refuse a zone that cannot raise an alarm, or that a few peaks have blinded since `kept`."""
    before = (
        {z.name: z.detection_probability for z in kept.zones}
        if isinstance(kept, PacketPolicy)
        else {}
    )
    for zone in policy.zones:
        nodes = [node for node in policy.nodes if node.zone == zone.name]
        is_deaf = highest_score(policy, zone, nodes) < zone.threshold
        is_blinded = is_nearly_blind(zone.detection_probability, before.get(zone.name, 0))
        peaks = large_peaks(site) if is_deaf or is_blinded else []
        if peaks:
            raise InputError(
                f"{network.path}: zone {zone.name} would detect only "
                f"{zone.detection_probability:.0%} of events, because {asking_for_events(peaks)}"
            )
        if is_deaf:
            raise InputError(
                f"{network.path}: zone {zone.name} could never raise an alarm: {_cause(nodes)}"
            )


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
