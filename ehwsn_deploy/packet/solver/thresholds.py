"""The gateway's thresholds, placed on the packets of a simulation."""

import functools
import math
from collections.abc import Sequence

from ehwsn_deploy.packet.simulation.network_run import GatewaySettings, NetworkRun
from ehwsn_deploy.packet.simulation.site import DRIFT, NOISIER, Changes
from ehwsn_deploy.packet.solver.grades import floor_without_log

_FOR_WILD_VALUES = 0.02
"""The share of the detections that is given up so that no single packet raises an alarm."""
_WORSE_SITES = Changes(noise=NOISIER), Changes(drift=DRIFT)
_AT_A_WORSE_SITE = 2
"""Times the false alarms asked for."""

Weights = list[tuple[int, ...]]


def placed(run: NetworkRun, weights: Sequence[tuple[int, ...]]) -> GatewaySettings:
    """The lowest thresholds that keep to the false alarms.

    Nodes that calibrate themselves without a log must also bear more noise than was stated, and a
    daily drift, within twice the false alarms.
    """
    site, weights, thresholds = run.site, list(weights), [1] * len(run.site.zones)
    short = run.effort._replace(
        false_alarms=run.effort.false_alarms // 6, node_slots=run.effort.node_slots // 4
    )
    worse_run = functools.cache(lambda changes: run.changed(changes, short))
    for zones in run.alike_zones():
        own = [weights[node.number] for node in site.zones[zones[0]]]
        lowest = run.evidence(zones, own).threshold(site.allowed_per_day)
        for changes in _WORSE_SITES if _calibrates_without_log(run, zones[0]) else ():
            evidence = worse_run(changes).evidence(zones, own)
            lowest = max(lowest, evidence.threshold(_AT_A_WORSE_SITE * site.allowed_per_day))
        threshold = math.ceil(lowest)
        own = without_lone_alarms(run, zones, own, threshold)
        for zone in zones:
            thresholds[zone] = threshold
            for node, each in zip(site.zones[zone], own, strict=True):
                weights[node.number] = each
    return GatewaySettings(weights, thresholds)


def without_lone_alarms(
    run: NetworkRun, zones: Sequence[int], weights: Weights, threshold: int
) -> Weights:
    """The weights of nodes that learn, held below the threshold if that costs little.

    Real sensors have wild values that their logs do not show, and one should not raise an alarm.
    """
    learns = any(run.tables[node.number].learning for node in run.site.zones[zones[0]])
    if not (learns and max(map(max, weights)) >= threshold > 1):
        return weights
    capped = [tuple(min(weight, threshold - 1) for weight in each) for each in weights]
    before, after = (run.evidence(zones, each).detection(threshold) for each in (weights, capped))
    return capped if after > (1 - _FOR_WILD_VALUES) * before else weights


def _calibrates_without_log(run: NetworkRun, zone: int) -> bool:
    """A kept table with a higher floor has fixed thresholds in effect, and is scored as it was."""
    floors = [
        learning.floor <= floor_without_log(node)
        for node in run.site.zones[zone]
        if (learning := run.tables[node.number].learning) and not node.logs
    ]
    return bool(floors) and all(floors)
