"""The gateway's weights and thresholds, placed on the packets of a simulation."""

import math
from collections.abc import Sequence

from ehwsn_deploy.packet.simulation.evidence import ZoneEvidence, log_days, shares_one_log
from ehwsn_deploy.packet.simulation.network_run import GatewaySettings, NetworkRun
from ehwsn_deploy.packet.solver.planner import Form
from ehwsn_deploy.packet.solver.search import best_of

_FOR_WILD_VALUES = 0.01
"""Of P_D: what is given up so that no single packet of a node that learns can raise an alarm."""
_POWERS = 1, 0.9, 1.1, 0.8, 1.25, 0.7, 1.4
"""Along a log, these gain 0.01 of P_D in the mean, and as much on days that were not fitted."""


def placed(run: NetworkRun, weights: Sequence[tuple[int, ...]], form: Form) -> GatewaySettings:
    """The lowest thresholds that keep to the false alarms."""
    site, weights = run.site, list(weights)
    thresholds, allowed = (
        [1] * len(site.zones),
        site.conditions.false_alarms_per_day / len(site.zones),
    )
    for zones in run.alike_zones():
        numbers = [node.number for node in site.zones[zones[0]]]
        own = [weights[number] for number in numbers]
        has_log = math.isfinite(log_days(site, zones[0]))
        if form != "vote" and has_log and not shares_one_log(site, zones[0]):
            own = _best_bent(run, zones, own, allowed)
        evidence = run.evidence(zones, own)
        threshold = math.ceil(evidence.threshold(allowed))
        own = without_lone_alarms(run, zones, own, threshold)
        for zone in zones:
            thresholds[zone] = threshold
            for node, each in zip(site.zones[zone], own, strict=True):
                weights[node.number] = each
    return GatewaySettings(weights, thresholds)


def without_lone_alarms(
    run: NetworkRun, zones: Sequence[int], weights: list[tuple[int, ...]], threshold: int
) -> list[tuple[int, ...]]:
    """The weights of these alike zones, held below the threshold if that costs little."""
    learns = any(run.tables[node.number].learning for node in run.site.zones[zones[0]])
    if not (learns and max(map(max, weights)) >= threshold > 1):
        return weights
    capped = [tuple(min(weight, threshold - 1) for weight in each) for each in weights]
    before, after = (run.evidence(zones, each).detection(threshold) for each in (weights, capped))
    return capped if before - after <= _FOR_WILD_VALUES else weights


def _best_bent(
    run: NetworkRun, zones: Sequence[int], weights: list[tuple[int, ...]], allowed: float
) -> list[tuple[int, ...]]:
    """The weights at the power with which the run's packets detect the most.

    Sums of a few weights leave wide gaps, and a count of a few alarms cannot tell on which side of
    one the threshold will fall. Other weights move the gaps, and need no new run.
    """
    top = max(map(max, weights)) or 1

    def bent(power: float) -> list[tuple[int, ...]]:
        return [
            tuple(math.ceil(top * (each / top) ** power - 1e-9) for each in own) for own in weights
        ]

    def detection(power: float) -> float:
        evidence = ZoneEvidence(run.site, zones, bent(power), lambda: in_quiet, with_events)
        return evidence.detection(evidence.threshold(allowed))

    with_events, in_quiet = run.event_run, run.quiet_run
    return bent(best_of(detection, _POWERS))
