"""What a network's run tells its user, as plain data."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.files import StrPath
from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.record import pack_record
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.packet.simulation.evidence import ZoneEvidence, detected_share
from ehwsn_deploy.packet.simulation.false_alarms import ENOUGH_IN_A_LOG, Rate
from ehwsn_deploy.packet.simulation.network_run import (
    FULL,
    QUICK,
    Effort,
    GatewaySettings,
    NetworkRun,
)
from ehwsn_deploy.packet.simulation.play import NodeLog, Played
from ehwsn_deploy.packet.simulation.site import UNCHANGED, Changes, Site, SiteNode
from ehwsn_deploy.packet.simulation.timeline import Records, Timeline
from ehwsn_deploy.policy import PacketPolicy
from ehwsn_deploy.progress import Progress, quiet
from ehwsn_deploy.results.nodes import EnergyBudget, History, NodeOutcome
from ehwsn_deploy.results.simulation import Request
from ehwsn_deploy.traces.slotfile import read_slots

_HOUR_S = 3600


class ZoneFigures(NamedTuple):
    """Alike zones are measured together, so they have the same figures."""

    detection: float
    """The share of the zone's real events if it has any, and else of made-up ones."""
    events: int
    """How many different events that rests on."""
    real_events: int
    made_up: float | None
    """Beside real events, the P_D of an event that the network file describes as well."""
    delays_s: Floats
    """From the start of each event to its alarm. NaN where there is none."""
    false_alarms: Rate
    log_days: float | None
    """The quiet time in its nodes' logs. None where the noise is drawn from a Gaussian."""
    needed_log_days: float
    """The length with which the rate that was asked for could be counted."""


class Figures(NamedTuple):
    """Zones and nodes go by their names."""

    zones: dict[str, ZoneFigures]
    nodes: dict[str, NodeOutcome]
    histories: dict[str, History]
    kinds: dict[str, str]
    """Equal for nodes that differ at most in their names and their sensors' logs."""
    slots: int
    """The length of the run with events."""
    span_s: float
    """What hours off and histories are of: one pass of the records, or else the run."""
    dates_s: Floats | None
    """The edges of that span's slots, in seconds since 1970. None without dates."""


def figures_of(
    policy: PacketPolicy,
    request: Request,
    *,
    effort: Effort = FULL,
    changes: Changes = UNCHANGED,
    progress: Progress = quiet,
) -> Figures:
    """With the usual effort and the seed 0, these are the figures that `solve` wrote."""
    site = site_of(_along(policy, request.traces or {}), changes)
    effort = effort._replace(slots=request.slots)
    return read_figures(*run_of(policy, site, effort, request.seed, progress))


def detections_of(
    policy: PacketPolicy, changes: Sequence[Changes], seed: int = 0, effort: Effort = QUICK
) -> list[float]:
    """The P_D of made-up events, as a mean over the zones, under each of these changes."""
    site, detections = site_of(policy), []
    for each in changes:
        run, settings = run_of(policy, site.changed(each), effort, seed, quiet)
        found = sum(
            len(zones) * detected_share(evidence.made_up_delays_s(threshold))
            for zones, evidence, threshold in run.heard_with(settings)
        )
        detections.append(found / len(site.zones))
    return detections


def site_of(policy: PacketPolicy, changes: Changes = UNCHANGED) -> Site:
    return Site(policy, policy.nodes, Timeline(Records.of(policy), policy.slot_s), changes)


def read_figures(run: NetworkRun, settings: GatewaySettings) -> Figures:
    site, played = run.site, run.event_run
    zones = {
        site.zones[zone][0].spec.zone: figures
        for alike, evidence, threshold in run.heard_with(settings)
        for figures in [_zone_figures(site, alike[0], evidence, threshold)]
        for zone in alike
    }
    slots = round(played.slots)
    span_s = site.pass_s if site.timeline.is_measured else played.days * DAY_S
    heard, times_s = heard_by_grade(played, len(site.nodes)), site.timeline.harvest_times_s()
    outcomes, histories = {}, {}
    for node, log, shares in zip(site.nodes, played.logs, run.shares, strict=True):
        sampled = log.grades.sum(axis=0)
        chances = heard[node.number, : len(sampled)] / sampled.clip(min=1)
        j_divergence = float(
            shares.divergence @ chances * log.grades[0].sum() / log.totals["slots"]
        )
        histories[node.spec.name] = history = _history(node, log)
        outcomes[node.spec.name] = _outcome(node, log, j_divergence, history, span_s)
    kinds = {node.spec.name: node.kind for node in site.nodes}
    dates_s = None if times_s is None else np.append(times_s, times_s[-1] + site.conditions.slot_s)
    return Figures(zones, outcomes, histories, kinds, slots, span_s, dates_s)


def _zone_figures(site: Site, zone: int, evidence: ZoneEvidence, threshold: int) -> ZoneFigures:
    allowed, logs, delays_s = site.allowed_per_day, site.logs[zone], evidence.delays_s(threshold)
    made_up = None
    if evidence.real_events and not site.zones[zone][0].spec.sensor.signal_is_from_events:
        made_up = detected_share(evidence.made_up_delays_s(threshold))
    return ZoneFigures(
        detection=detected_share(delays_s),
        events=evidence.real_events or len(delays_s),
        real_events=evidence.real_events,
        made_up=made_up,
        delays_s=delays_s,
        false_alarms=evidence.false_alarms(allowed, threshold).rate(threshold),
        log_days=logs.quiet_days if logs else None,
        needed_log_days=ENOUGH_IN_A_LOG / allowed / (logs.sharers if logs else 1),
    )


def run_of(
    policy: PacketPolicy, site: Site, effort: Effort, seed: int = 0, progress: Progress = quiet
) -> tuple[NetworkRun, GatewaySettings]:
    """The policy's tables and gateway at a site that has the same nodes."""
    nodes = {node.name: node for node in policy.nodes}
    zones = {zone.name: zone for zone in policy.zones}
    tables = [nodes[node.spec.name] for node in site.nodes]
    in_order = [zones[own[0].spec.zone] for own in site.zones]
    settings = GatewaySettings([node.weights for node in tables], [z.threshold for z in in_order])
    windows_s = [zone.window_s for zone in in_order]
    return NetworkRun(site, tables, windows_s, effort, seed, progress), settings


def heard_by_grade(played: Played, nodes: int) -> Ints:
    """How many of each node's packets arrived, in trials too."""
    grades = max(log.grades.shape[1] for log in played.logs)
    places = [
        traffic.nodes.astype(np.int64) * grades + np.minimum(traffic.grades, grades - 1)
        for traffic in (*played.traffic, *played.trial_traffic)
    ]
    return np.bincount(np.concatenate(places), minlength=nodes * grades).reshape(nodes, grades)


def _history(node: SiteNode, log: NodeLog) -> History:
    # A slow clock can step over a part of a short record.
    seen = np.flatnonzero(np.isfinite(log.lows_j))
    nearest = seen[np.searchsorted(seen, np.arange(len(log.lows_j))).clip(max=len(seen) - 1)]
    return History(node.hardware.store, log.lows_j[nearest], log.highs_j[nearest])


def _outcome(
    node: SiteNode, log: NodeLog, j_divergence: float, history: History, span_s: float
) -> NodeOutcome:
    totals, slot_s = log.totals, node.surroundings.slot_s * node.tick
    run_s = float(totals["slots"]) * slot_s
    longest_s = float(totals["longest_outage"]) * slot_s
    energy = EnergyBudget(
        harvest_w=float(totals["harvest_j"]) / run_s,
        sleep_w=float(totals["sleep_j"]) / run_s,
        sensing_w=float(totals["sensing_j"]) / run_s,
        reports_w=float(totals["reports_j"]) / run_s,
        leakage_w=float(totals["leakage_j"]) / run_s,
        starts_w=float(totals["starts_j"]) / run_s,
        lost_w=float(totals["lost_j"]) / run_s,
    )
    return NodeOutcome(
        name=node.spec.name,
        j_divergence=j_divergence,
        average_power_w=energy.reports_w,
        mute_share=float(totals["mute_slots"] / totals["slots"]),
        harvest_lost_share=min(energy.lost_w / (energy.harvest_w or 1), 1.0),
        off_share=log.off_share,
        hours_off=log.off_share * span_s / _HOUR_S,
        longest_outage_h=(longest_s if node.has_slow_store else min(longest_s, span_s)) / _HOUR_S,
        lowest_v=float(history.lows.min()),
        energy=energy,
        reports_per_day=float(totals["reports"]) * DAY_S / run_s,
        airtime_per_day_s=float(totals["on_air_s"]) * DAY_S / run_s,
    )


def _along(policy: PacketPolicy, traces: Mapping[str, StrPath]) -> PacketPolicy:
    """The policy with these nodes' harvests in place of their own."""
    if not traces:
        return policy
    harvests = {node.name: node.harvest for node in policy.nodes}
    records, places = list(policy.records or ()), dict[StrPath, int]()
    if {policy.node(name).name for name in traces} == harvests.keys():
        records = []  # Else the record that nobody uses could set the time line.
    for name, path in traces.items():
        if path not in places:
            energy_j = np.concatenate([slots.harvest_j for slots in read_slots(path)])
            places[path] = len(records)
            records.append(pack_record(str(path), energy_j, None, policy.slot_s))
        harvests[name] = harvests[name].model_copy(update={"record": places[path], "scale": 1.0})
    nodes = tuple(node.model_copy(update={"harvest": harvests[node.name]}) for node in policy.nodes)
    return policy.model_copy(update={"nodes": nodes, "records": tuple(records) or None})
