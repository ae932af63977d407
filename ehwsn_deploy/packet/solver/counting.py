"""What zones detect along their sensors' logs, from a short run.

Only counting shows drift, wild values, and noise that a zone's nodes share.
"""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from ehwsn_deploy.model.arrays import Ints
from ehwsn_deploy.packet.simulation.network_run import ZoneEvidence, flash
from ehwsn_deploy.packet.simulation.play import FlashedNode, Schedule, play
from ehwsn_deploy.packet.simulation.site import Site
from ehwsn_deploy.packet.solver.kind import Draft


class Count(NamedTuple):
    """The length of a run."""

    node_slots: int
    trials: int
    segments: int


SHORT = Count(2**17, 1000, 2)
"""About 10 ms, for each try of a search."""
LONG = Count(2**20, 8000, 4)
"""P_D to ±0.01, to choose among a few."""
_FEWEST_SLOTS = 2**14
"""However many nodes there are. Fewer samples hold too few peaks."""
_STEADIER = 1, 2, 4
"""Times the peaks on which the final threshold rests. With the first alone, a search would fit
those few peaks. Without it, it would miss a handful of showers that decide the threshold."""


def counted_detection(
    site: Site, zones: Sequence[int], drafts: Mapping[int, tuple[Draft, Ints]], count: Count
) -> float:
    """`drafts` has each node's table and weights, by its number."""
    nodes = [node for zone in zones for node in site.zones[zone]]
    by_kind: dict[int, FlashedNode] = {}
    flashed = []
    for node in nodes:
        draft, _ = drafts[node.number]
        if id(draft) not in by_kind:
            by_kind[id(draft)] = flash(site, node, draft.table, draft.shares)
        flashed.append(by_kind[id(draft)]._replace(node=node))

    longest = max(node.log_samples or 0 for node in nodes)
    passes = max(count.node_slots / len(nodes), min(longest, _FEWEST_SLOTS)) / site.timeline.rows
    schedule = Schedule(round(passes) or passes, count.segments, False, count.trials, seed=1)
    played, detections = play(site, flashed, schedule), []
    allowed = site.conditions.false_alarms_per_day / len(site.zones)
    for zone in zones:
        weights = [drafts[node.number][1] for node in site.zones[zone]]
        evidence = ZoneEvidence(site, [zone], weights, lambda: played, played)
        rates = evidence.false_alarms(allowed, steadier=max(_STEADIER))
        highest = int(evidence.peaks.max(initial=0))
        detections += [
            evidence.detection(rates.resting_on(times).threshold(allowed, highest))
            for times in _STEADIER
        ]
    return fmean(detections)
