"""Run a packet network and its gateway's rule."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from ehwsn_deploy.packet.simulation.figures import figures_of
from ehwsn_deploy.phrases import counted
from ehwsn_deploy.policy import PacketPolicy
from ehwsn_deploy.policy.packet import SCORE_STEPS
from ehwsn_deploy.progress import Progress
from ehwsn_deploy.results.nodes import group_alike
from ehwsn_deploy.results.simulation import FalseAlarmRate, Request, Simulation, wilson
from ehwsn_deploy.results.wording import Headline


@dataclass(frozen=True)
class ZoneOutcome:
    name: str
    detection_probability: float
    false_alarms_per_day: float
    events: int


@dataclass(frozen=True, kw_only=True)
class PacketSimulation(Simulation):
    """P_D is that of an event, as a mean over the zones."""

    false_alarms_per_day: float
    false_alarms_target: float
    zones: tuple[ZoneOutcome, ...]
    guessed_share: float = 0.0
    """A gateway never guesses. The key is part of what `simulate --json` promises."""

    @property
    def false_alarm_rate(self) -> FalseAlarmRate:
        return FalseAlarmRate(a_day=self.false_alarms_per_day)

    def alarm_headlines(self) -> list[Headline]:
        detail = f"a day, target {self.false_alarms_target:g}"
        return [Headline("false alarms", f"{self.false_alarms_per_day:.3g}", detail)]

    def details(self) -> Sequence[Sequence[str]]:
        rows = [
            [zone.name, f"{zone.detection_probability:.3f}", f"{zone.false_alarms_per_day:.3g}"]
            for zone in self.zones
        ]
        return [["zone", "P_D", "false alarms a day"], *rows] if rows[1:] else []


def run(policy: PacketPolicy, request: Request, progress: Progress) -> PacketSimulation:
    figures = figures_of(policy, request, progress=progress)
    measured = [figures.zones[zone.name] for zone in policy.zones]
    zones = tuple(
        ZoneOutcome(zone.name, own.detection, own.false_alarms.per_day, own.events)
        for zone, own in zip(policy.zones, measured, strict=True)
    )
    nodes = tuple(figures.nodes[node.name] for node in policy.nodes)
    kinds = [(figures.kinds[node.name], node.zone, node.fingerprint) for node in policy.nodes]
    detection = fmean(zone.detection_probability for zone in zones)
    false_alarms = sum(zone.false_alarms_per_day for zone in zones)
    is_too_many = (
        sum(own.false_alarms.interval[0] for own in measured) > policy.false_alarms_per_day
    )
    too_many = f"there are {false_alarms:.3g} false alarms a day, more than were asked for"
    return PacketSimulation(
        slots=figures.slots,
        detection_probability=detection,
        detection_interval=wilson(detection, min(zone.events for zone in zones)),
        false_alarms_per_day=false_alarms,
        false_alarms_target=policy.false_alarms_per_day,
        zones=zones,
        j_divergence=sum(node.j_divergence for node in nodes),
        average_power_w=sum(node.average_power_w for node in nodes),
        nodes=nodes,
        span_s=figures.span_s,
        warnings=(too_many,) if is_too_many else (),
        notes=("Of each trace, only the harvest is used",) if request.traces else (),
        groups=group_alike(kinds, nodes, [figures.histories[node.name] for node in policy.nodes]),
    )


def rule_setting(policy: PacketPolicy) -> str:
    node = policy.nodes[0]
    by_grade = np.array(node.alpha)[0, :, -1]
    if not by_grade.any():
        return "silence"
    threshold = node.grade_thresholds[int(np.flatnonzero(by_grade)[0]) - 1]
    sent = (
        f"every sample from {-1 - threshold} down"
        if node.falling
        else f"every sample from {threshold} up"
    )
    if node.learning:
        change = "fall" if node.falling else "rise"
        sent = f"every {change} of {threshold / SCORE_STEPS:.3g} spreads or more"
    setting = f"{node.name} sends {sent}, at radio code {node.radio[by_grade.max() - 1].code}"
    if policy.method == "graded":
        return setting
    zone = next(zone for zone in policy.zones if zone.name == node.zone)
    votes = -(-zone.threshold // max(node.weights))
    return f"{setting}, and an alarm takes {counted(votes, 'packet')}"
