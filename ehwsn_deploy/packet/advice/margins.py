"""What a policy's tables and thresholds do at a site that is not as it was described."""

from collections.abc import Iterator
from statistics import fmean
from typing import NamedTuple

from ehwsn_deploy.packet.simulation.figures import detections_of, figures_of
from ehwsn_deploy.packet.simulation.network_run import QUICK
from ehwsn_deploy.packet.simulation.site import Changes
from ehwsn_deploy.phrases import short_duration
from ehwsn_deploy.policy import PacketPolicy
from ehwsn_deploy.progress import Progress, step
from ehwsn_deploy.results.simulation import Request

STRENGTHS = (0.3, 0.5, 0.65, 0.8, 1.0, 1.25, 1.5, 2.0)
"""Factors on `signal_counts`."""


class Margin(NamedTuple):
    """The network's figures under one change."""

    change: str
    detection_probability: float
    false_alarms_interval: tuple[float, float]
    """Their range a day, with 95% confidence. So short a run counts only a few."""
    off_share: float
    """The share of the time that the worst node is off."""


def margins(policy: PacketPolicy, request: Request, progress: Progress) -> Iterator[Margin]:
    """The site as described comes first. Every run is short, and meets the same draws."""
    changes = _changes(policy)
    for number, (title, change) in enumerate(changes.items()):
        progress(step(f"margins: {title}", number, len(changes)))
        figures = figures_of(policy, request, effort=QUICK, changes=change)
        intervals = [zone.false_alarms.interval for zone in figures.zones.values()]
        yield Margin(
            title,
            fmean(zone.detection for zone in figures.zones.values()),
            (sum(low for low, _ in intervals), sum(high for _, high in intervals)),
            max(node.off_share for node in figures.nodes.values()),
        )


def detection_by_strength(policy: PacketPolicy, request: Request) -> list[float]:
    """The P_D of events at each of STRENGTHS."""
    changes = [Changes(strength=factor) for factor in STRENGTHS]
    return detections_of(policy, changes, request.seed, QUICK._replace(slots=request.slots))


def _changes(policy: PacketPolicy) -> dict[str, Changes]:
    """The ways in which a real build commonly misses its description."""
    slower = {"events that rise half as fast": Changes(rise_s=2 * (policy.rise_s or 0))}
    if not policy.rise_s:
        rise_s = policy.window_s / 2
        slower = {f"events that take {short_duration(rise_s)} to rise": Changes(rise_s=rise_s)}
    return {
        "as described": Changes(),
        "30% less light": Changes(light=0.7),
        "50% more light": Changes(light=1.5),
        "a store 30% smaller": Changes(store=0.7),
        "6 dB more loss": Changes(loss_db=6),
        "clocks 10% slow": Changes(clock=1.1),
        "clocks 10% fast": Changes(clock=0.9),
        **slower,
    }
