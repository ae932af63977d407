"""What users should know about a packet network before they flash it."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from ehwsn_deploy.network import shared_advice
from ehwsn_deploy.packet.assembly import PlannedZone
from ehwsn_deploy.packet.keys import PacketNetwork, PacketNodeKeys
from ehwsn_deploy.packet.radio import radio_findings
from ehwsn_deploy.policy import PacketNodePolicy, PacketPolicy
from ehwsn_deploy.policy.packet_spec import PacketLevel

_OFTEN = 0.15
_HARDLY_HEARD = 0.01


def review(
    network: PacketNetwork, policy: PacketPolicy, zones: Sequence[PlannedZone]
) -> Iterator[str]:
    nodes = zip(network.nodes, policy.nodes, strict=True)
    yield from shared_advice.grouped(
        (node.name, finding) for keys, node in nodes for finding in _findings(policy, keys, node)
    )
    off = {key: kind.off_share for zone in zones for key, kind in zone.kinds.items()}
    yield from shared_advice.outages((node.name, off[node.kind]) for node in policy.nodes)
    for zone in policy.zones:
        if zone.detection_probability < _HARDLY_HEARD:
            yield (
                f"zone {zone.name} detects hardly any event; check the path loss, the harvest "
                "and that signal_counts is well above noise_counts"
            )
    yield from _collisions(policy, zones)


def _findings(policy: PacketPolicy, keys: PacketNodeKeys, node: PacketNodePolicy) -> Iterator[str]:
    if not node.average_power_w:
        yield "never sends; check the path loss, the harvest and any budget that you set"
    elif len(set(node.alpha[1:])) == 1:
        yield "the table ignores the channel level; remove levels, and the node needs no feedback"
    drain_w = node.idle_power_w + node.storage.leakage_w
    yield from shared_advice.starving(node.harvest.mean_j / policy.slot_s, drain_w)
    assert keys.radio
    yield from shared_advice.impossible_radio(keys.radio.levels)
    yield from radio_findings(keys.radio)


def _collisions(policy: PacketPolicy, zones: Sequence[PlannedZone]) -> Iterator[str]:
    """Pure ALOHA on one channel: a packet survives with e^(−2G), where G is the others' load.

    Only levels of one airtime are taken to collide, since spreading factors hardly do.
    """
    radios: dict[object, Sequence[PacketLevel]] = {node.kind: node.radio for node in policy.nodes}
    counts: Counter[object] = Counter(node.kind for node in policy.nodes)
    for planned in zones:
        uses = [
            (counts[key], level.airtime_us / 1e6, chance)
            for key, kind in planned.kinds.items()
            for level, chance in zip(radios[key], kind.in_event[1:], strict=True)
        ]
        loads: dict[float, float] = defaultdict(float)
        for count, airtime_s, chance in uses:
            loads[airtime_s] += count * chance * airtime_s / policy.slot_s
        sent = sum(count * chance for count, _, chance in uses)
        hit = sum(
            count
            * chance
            * -math.expm1(-2 * (loads[airtime_s] - chance * airtime_s / policy.slot_s))
            for count, airtime_s, chance in uses
        )
        if sent and hit / sent >= _OFTEN:
            yield (
                f"zone {planned.zone.name}: on one radio channel, {hit / sent:.0%} of an event's "
                "packets would collide, which the figures leave out; spread the nodes over "
                "several channels, or lengthen slot_s"
            )
