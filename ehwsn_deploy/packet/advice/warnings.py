"""What users should know about a packet network before they flash it."""

import functools
import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.network import shared_advice
from ehwsn_deploy.packet.advice.large_peaks import asking_for_events, large_peaks
from ehwsn_deploy.packet.description.keys import PacketNetwork, PacketNodeKeys
from ehwsn_deploy.packet.description.radio import radio_findings
from ehwsn_deploy.packet.simulation.figures import Figures
from ehwsn_deploy.packet.simulation.site import Changes, Site
from ehwsn_deploy.packet.solver.kind import Kind
from ehwsn_deploy.packet.solver.lifetime import silent_off_share
from ehwsn_deploy.packet.solver.planner import Planner
from ehwsn_deploy.packet.solver.safety_net import TOLD_ALONE
from ehwsn_deploy.phrases import counted, duration, rounded
from ehwsn_deploy.policy import PacketNodePolicy, PacketPolicy

_HARDLY_HEARD, _HARDLY_DESCRIBED = 0.01, 0.25
_FACTORS = np.geomspace(1.05, 1e4, 200)
"""The larger stores and harvests that are tried for a node that goes off: 5% apart."""


def warnings(
    network: PacketNetwork,
    policy: PacketPolicy,
    figures: Figures,
    planners: Sequence[Planner],
) -> Iterator[str]:
    nodes = list(zip(network.nodes, policy.nodes, strict=True))
    yield from shared_advice.grouped(
        (node.name, finding) for keys, node in nodes for finding in _findings(policy, keys, node)
    )
    outages = {
        node.spec.name: finding
        for planner in planners
        for kind in planner.kinds
        for finding in _outages(kind, figures)
        for node in kind.nodes
    }
    yield from shared_advice.grouped(
        (n.name, outages[n.name]) for n in policy.nodes if n.name in outages
    )
    kinds = {n.spec.name: kind for each in planners for kind in each.kinds for n in kind.nodes}
    yield from shared_advice.grouped(
        (node.name, finding)
        for node in policy.nodes
        for finding in _unguarded(kinds[node.name], node)
    )
    if peaks := large_peaks(planners[0].site):
        yield asking_for_events(peaks)
    if network.events and policy.sensor_records and not policy.real_events:
        yield (
            f"no event of {network.events.label} falls within the sensors' logs, so all of those "
            "count as quiet; check that the files have the same dates and time zone"
        )
    for zone in policy.zones:
        if zone.made_up_detection is not None and zone.made_up_detection < _HARDLY_DESCRIBED:
            yield (
                f"zone {zone.name} detects only {zone.made_up_detection:.0%} of the event that you "
                "describe; check that the list of events lacks none, and that each ends only when "
                "the reading has stopped rising, since a later alarm counts as false"
            )
        if zone.detection_probability < _HARDLY_HEARD:
            yield (
                f"zone {zone.name} detects hardly any event; check the path loss, the harvest "
                "and that signal_counts is well above the sensor's noise"
            )
    thresholds = {zone.name: zone.threshold for zone in policy.zones}
    yield from shared_advice.grouped(
        (
            node.name,
            "one wild sample raises an alarm, as too few nodes see an event to ask for more",
        )
        for node in policy.nodes
        if node.learning and max(node.weights) >= thresholds[node.zone]
    )


def notes(policy: PacketPolicy, figures: Figures) -> Iterator[str]:
    """What the figures rest on."""
    if events := sum(zone.real_events or 0 for zone in policy.zones):
        yield (
            f"the share detected is counted on the {counted(events, 'real event')} that the tables "
            "were fitted to, so it is optimistic; `backtest` along other weeks gives a fair one"
        )
    drawn = [node.name for node in policy.nodes if node.sensor.record is None]
    if drawn:
        whose = "" if len(drawn) == len(policy.nodes) else f" of {shared_advice.names(drawn)}"
        yield (
            f"the figures assume that the noise{whose} is Gaussian and independent, which few real "
            "sensors' is; give a log of yours as `sensor`"
        )
    sharing = Counter((node.zone, node.sensor.record) for node in policy.nodes)
    for place in sorted(
        {place for (_, place), count in sharing.items() if count > 1 and place is not None}
    ):
        assert policy.sensor_records
        how = "each plays it from another day, so noise that is common to them is missing from"
        if policy.real_events:
            how = "all play it in step to meet its events, so their noise is all common in"
        yield f"nodes share the log {policy.sensor_records[place].file}, and {how} the figures"
    sharing_rssi = Counter(n.rssi_record for n in policy.nodes if n.rssi_record is not None)
    for place in sorted(place for place, count in sharing_rssi.items() if count > 1):
        assert policy.rssi_records
        yield (
            f"nodes share the log {policy.rssi_records[place].file}, and each plays it from "
            "another day, so fades that are common to them are missing from the figures"
        )
    if any(node.channel.measured and node.rssi_record is None for node in policy.nodes):
        yield (
            "the figures take an RSSI log's values without their order, and long fades give more "
            "false alarms; solve again with a log of some days (`--keep` needs no flashing)"
        )
    short = [
        zone
        for zone in figures.zones.values()
        if zone.log_days and zone.log_days < zone.needed_log_days
    ]
    if short:
        had_s = min(zone.log_days or 0 for zone in short) * DAY_S
        yield (
            f"{duration(had_s)} of samples are too few to count the false alarms that you ask "
            "for, so they are extrapolated, on the safe side; counting takes a log of "
            f"{duration(short[0].needed_log_days * DAY_S)}"
        )


def _findings(policy: PacketPolicy, keys: PacketNodeKeys, node: PacketNodePolicy) -> Iterator[str]:
    if not any(node.weights):
        yield "never sends for an event; check the path loss, the harvest and any power budget"
    elif node.channel.thresholds and not node.rssi_thresholds_dbm:
        yield (
            "the RSSI of an earlier packet is worth nothing here, as it does not tell the fade of "
            "the next, so the table ignores it; remove levels, and the node needs no feedback"
        )
    elif node.rssi_thresholds_dbm and node.rssi_record is None:
        yield "its kept table trusts an earlier packet's RSSI, which is worthless here; renew it"
    if policy.silent_after_s and node.silent_after_s != policy.silent_after_s:
        told = (
            f"takes {duration(node.silent_after_s)}" if node.silent_after_s else "is not possible"
        )
        yield f"its kept table has no heartbeat for silent_after_s, so telling of its death {told}"
    assert keys.radio
    yield from shared_advice.impossible_radio(keys.radio.levels)
    yield from radio_findings(keys.radio)


def _unguarded(kind: Kind, node: PacketNodePolicy) -> Iterator[str]:
    """Of a new table that lacks some of the protection which nodes have by default."""
    if not kind.guards:
        return
    if not kind.guards.watches_rise:
        limit = node.sensor.limit_counts is not None
        cause = "its noise" if node.sensor.record is None else "its log, outside any listed event,"
        yield (
            f"a rise of {TOLD_ALONE} times signal_counts at this node alone may raise no alarm, "
            f"because {cause} has such rises too often"
            + ("; its limit_counts still holds" if limit else "; give it limit_counts")
        )
    wait_s = node.silent_after_s
    if not kind.site.conditions.silent_after_s and (wait_s or math.inf) > DAY_S:
        told = f"only within {duration(wait_s)}" if wait_s else "perhaps never"
        yield (
            "it cannot afford the heartbeats for notice within a day, so the gateway tells of its "
            f"death {told}; that takes more store or harvest, a better link or shorter slots"
        )


def _outages(kind: Kind, figures: Figures) -> Iterator[str]:
    """Of outages beyond the limit, which no table of the solver's can cure."""
    limit = kind.site.conditions.max_off_share
    off_share = max(figures.nodes[node.spec.name].off_share for node in kind.nodes)
    silent = kind.lifetime.silent_off_share(None)
    off = (
        f"off for {off_share:.2%} of the time"
        if off_share < 0.01
        else f"off for {off_share:.0%} of the time"
    )
    if silent and off_share:
        yield f"{off}, and even a node that never sends goes off; {_remedy(kind)}"
    elif off_share > limit and kind.kept:
        yield f"{off} with its kept table, which exceeds max_off_share; renew it"
    elif off_share > limit:
        yield f"{off}, from its heartbeats alone; raise silent_after_s, the store or the harvest"


def _remedy(kind: Kind) -> str:
    """The store, or else the harvest, with which a silent node stays on."""

    def stays_on(resource: str, factor: float) -> bool:
        changes = Changes(store=factor) if resource == "store" else Changes(light=factor)
        site = Site(kind.site.conditions, [kind.node.spec], kind.site.timeline, changes)
        return not silent_off_share(site)

    remedies = []
    for resource in "store", "harvest":
        place = bisect_left(_FACTORS, True, key=functools.partial(stays_on, resource))
        if place < len(_FACTORS):
            remedies.append(
                f"{rounded(_FACTORS[min(place + 1, len(_FACTORS) - 1)])} times the {resource}"
            )
    if not remedies:
        return "check idle_power_w, sample_j and the store's leakage"
    return (
        f"staying on takes {', or '.join(remedies)}, and reports take more (see `size --off-share`)"
    )
