"""A solved policy, made again with what the log shows."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.model.quantise import tidy, tidy_all
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.network.shared_advice import names
from ehwsn_deploy.packet.advice.refusals import is_nearly_blind
from ehwsn_deploy.packet.changes.placing import LoggedZone, Placed
from ehwsn_deploy.packet.changes.sensor_fit import with_fitted_sensors
from ehwsn_deploy.packet.changes.site_log import SiteLog
from ehwsn_deploy.packet.simulation.false_alarms import ENOUGH_IN_A_LOG
from ehwsn_deploy.packet.simulation.figures import Figures, read_figures, run_of, site_of
from ehwsn_deploy.packet.simulation.network_run import Effort, GatewaySettings
from ehwsn_deploy.packet.solver.assembly import assemble
from ehwsn_deploy.packet.solver.settling import Settled
from ehwsn_deploy.phrases import duration
from ehwsn_deploy.policy import AnyPolicy, PacketNodePolicy, PacketPolicy, Zone
from ehwsn_deploy.progress import Progress, step

_FEWEST_REPORTS = 100
"""A zone with fewer reports cannot make the 80 alarms that an extrapolation starts from."""
_ZONES_NAMED = 5


class Retuned(NamedTuple):
    policy: PacketPolicy
    figures: Figures
    notes: list[str]
    warnings: list[str]


def retune(solved: PacketPolicy, log: SiteLog, effort: Effort, progress: Progress) -> Retuned:
    """No table changes."""
    progress("fitting the sensors to the uplinks")
    fitted = with_fitted_sensors(solved, log)
    run, _ = run_of(fitted, site_of(fitted), effort)
    by_name = {node.name: node for node in solved.nodes}
    weights = [by_name[node.spec.name].weights for node in run.site.nodes]
    thresholds, placed = {zone.name: zone.threshold for zone in solved.zones}, {}
    for zone, nodes in enumerate(run.site.zones):
        progress(step("counting alarms in the uplinks", zone, len(thresholds)))
        if sum(np.count_nonzero(log.of(n.spec.name).grades) for n in nodes) >= _FEWEST_REPORTS:
            own = LoggedZone(run, zone, log).placed([weights[node.number] for node in nodes])
            placed[nodes[0].spec.zone], thresholds[nodes[0].spec.zone] = own, own.threshold
            weights[nodes[0].number : nodes[-1].number + 1] = own.weights
    for name, own in placed.items():
        _refuse_if_blinded(solved.zone(name), own, log)

    settings = GatewaySettings(weights, [thresholds[own[0].spec.zone] for own in run.site.zones])
    figures = read_figures(run, settings)
    policy = assemble(
        [node.name for node in fitted.nodes], solved.method, Settled(run, settings), figures, ()
    )
    zones = tuple(_as_counted(zone, placed.get(zone.name), log) for zone in policy.zones)
    expecting = tuple(_expecting(node, by_name[node.name], log, policy) for node in policy.nodes)
    policy = policy.model_copy(update={"zones": zones, "nodes": expecting})
    notes = [*log.notes, *_notes(solved, policy, placed, log)]
    return Retuned(policy, figures, notes, list(_warnings(solved, policy, log)))


def _refuse_if_blinded(solved: Zone, placed: Placed, log: SiteLog) -> None:
    if is_nearly_blind(placed.detection, solved.detection_probability):
        raise InputError(
            f"{log.name}: zone {solved.name} would detect only {placed.detection:.0%} of events, "
            f"and not {solved.detection_probability:.0%}, as its threshold must hide the peaks "
            f"at {', '.join(map(log.date, placed.peaks_s))} (UTC); list the real events in "
            "network.events or give them to --leave-out, each until its readings are back, or else "
            "allow more false alarms"
        )


def lost_retuning(kept: AnyPolicy | None) -> list[str]:
    """The warning for a solve without uplinks."""
    if not (isinstance(kept, PacketPolicy) and any(zone.uplink_days for zone in kept.zones)):
        return []
    return [
        "the kept policy's thresholds were placed on the site's uplinks, and these are not, so "
        "the false alarms may come back; give --uplinks again"
    ]


def _as_counted(zone: Zone, placed: Placed | None, log: SiteLog) -> Zone:
    if placed is None:
        return zone
    return zone.model_copy(
        update={
            "false_alarms_per_day": tidy(placed.false_alarms.per_day, 4),
            "false_alarms_interval": tidy_all(placed.false_alarms.interval, 3),
            "uplink_days": tidy(log.length_s / DAY_S, 4),
        }
    )


def _expecting(
    node: PacketNodePolicy, solved: PacketNodePolicy, log: SiteLog, policy: PacketPolicy
) -> PacketNodePolicy:
    """The log's traffic is not `noisy`, and a site that calms down again is not `silent`."""
    assert node.quiet_shares
    heard = log.of(node.name)
    counts = np.bincount(heard.grades, minlength=len(node.weights))
    logged = counts / max(heard.present_s / policy.slot_s, counts.sum(), 1)
    shares = tidy_all(np.maximum(node.quiet_shares, logged), 4)
    waits_s = node.silent_after_s, solved.silent_after_s
    wait_s = None if None in waits_s else max(each or 0 for each in waits_s)
    return node.model_copy(update={"quiet_shares": shares, "silent_after_s": wait_s})


def _notes(
    solved: PacketPolicy, policy: PacketPolicy, placed: Mapping[str, Placed], log: SiteLog
) -> Iterator[str]:
    counted = f"false alarms are from {duration(log.length_s)} of uplinks"
    if any(own.false_alarms.is_extrapolated for own in placed.values()):
        needed_s = ENOUGH_IN_A_LOG * len(policy.zones) / policy.false_alarms_per_day * DAY_S
        counted += ", and are extrapolated, on the safe side"
        if needed_s > log.length_s:
            counted += f"; counting them takes a log of {duration(needed_s)}"
    if placed:
        yield counted
    for name, own in list(placed.items())[:_ZONES_NAMED]:
        if own.peaks_s:
            yield (
                f"zone {name} scored highest at {', '.join(map(log.date, own.peaks_s))} (UTC); "
                "list real events in network.events, or they raise its threshold"
            )
    pairs = zip(solved.nodes, policy.nodes, strict=True)
    if changed := [new for old, new in pairs if new.sensor != old.sensor]:
        sensor = changed[0].sensor
        yield (
            f"the uplinks do not fit the sensors of {names([node.name for node in changed])} as "
            f"described, so P_D rests on fitted ones; {changed[0].name} has offset_counts = "
            f"{sensor.offset_counts:.4g} and noise_counts = {sensor.noise_counts:.3g}, "
            "which belong in the network file before you solve new tables"
        )
    if any(node.learning for node in policy.nodes):
        yield (
            "uplinks do not show how noisy a sensor is that calibrates itself, so P_D holds only "
            "if events stand out from the noise as the network file says"
        )


def _warnings(solved: PacketPolicy, policy: PacketPolicy, log: SiteLog) -> Iterator[str]:
    for old, new in zip(solved.zones, policy.zones, strict=True):
        if new.detection_probability < old.detection_probability / 2:
            yield (
                f"on these uplinks zone {new.name} detects {new.detection_probability:.0%} of "
                f"events, and by the network file {old.detection_probability:.0%}; check that "
                "network.events lists each real event, or allow more false alarms"
            )
    unplaced = [zone.name for zone in policy.zones if zone.uplink_days is None]
    if unplaced:
        yield (
            f"{log.name} has under {_FEWEST_REPORTS} reports of zone {names(unplaced)}, whose "
            "settings are from the network file alone"
        )
    absent = [
        node.name
        for node in policy.nodes
        if node.zone not in unplaced and log.of(node.name).present_s < log.length_s / 2
    ]
    if absent:
        yield (
            f"{log.name} has little or nothing of {names(absent)}, whose traffic is simulated; "
            "place the settings again when it has more"
        )
