"""What `simulate` gives for a packet network, and how it is worded."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from ehwsn_deploy.model.alike import places_by_kind
from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.packet.advice import warnings as advice
from ehwsn_deploy.packet.backtest.outcome import LIKELY, OtherAlarm, alarm_table
from ehwsn_deploy.packet.backtest.playing import Runs
from ehwsn_deploy.packet.simulation.figures import Figures, ZoneFigures, figures_of
from ehwsn_deploy.phrases import group_name, rounded, short_duration
from ehwsn_deploy.policy import PacketPolicy, Zone
from ehwsn_deploy.progress import Progress
from ehwsn_deploy.results.nodes import group_alike
from ehwsn_deploy.results.simulation import FalseAlarmRate, Request, Simulation, wilson
from ehwsn_deploy.results.wording import Headline, Table

_MOST_ALARMS_PRINTED = 10


@dataclass(frozen=True)
class ZoneOutcome:
    """One zone's figures, which `PacketSimulation` describes."""

    name: str
    detection_probability: float
    false_alarms_per_day: float
    events: int
    """How many events were tried, in this zone and those alike to it."""
    false_alarms_interval: tuple[float, float]
    alarm_median_s: float | None
    alarm_90_s: float | None
    ceiling: float | None


@dataclass(frozen=True, kw_only=True)
class PacketSimulation(Simulation):
    """P_D is that of an event, as a mean over the zones. False alarms are their sum."""

    false_alarms_per_day: float
    false_alarms_interval: tuple[float, float]
    """Their range, with 95% confidence."""
    false_alarms_target: float
    alarm_median_s: float | None
    """Half of the events that are detected raise their alarm within this time of their start."""
    alarm_90_s: float | None
    """Nine in ten do within this. Both are None if no event was detected."""
    ceiling: float | None
    """The P_D of the same nodes with free energy. None if the policy does not carry it."""
    zones: tuple[ZoneOutcome, ...]
    log_alarms: tuple[OtherAlarm, ...] | None = None
    """The likely alarms that the sensors' logs raise outside real events. None without logs."""
    guessed_share: float = 0.0
    """A gateway never guesses. The key is part of what `simulate --json` promises."""

    @property
    def false_alarm_rate(self) -> FalseAlarmRate:
        return FalseAlarmRate(a_day=self.false_alarms_per_day)

    @property
    def time_to_alarm_s(self) -> float | None:
        return self.alarm_median_s

    @property
    def detection_ceiling(self) -> float | None:
        return self.ceiling

    def alarm_headlines(self) -> list[Headline]:
        low, high = map(rounded, self.false_alarms_interval)
        false_alarms = Headline(
            "false alarms",
            rounded(self.false_alarms_per_day),
            f"a day (95%: {low} to {high}), target {self.false_alarms_target:g}",
        )
        if self.alarm_median_s is None or self.alarm_90_s is None:
            return [false_alarms]
        late = f"at the median, and 90% of alarms within {short_duration(self.alarm_90_s)}"
        return [Headline("time to alarm", short_duration(self.alarm_median_s), late), false_alarms]

    def details(self) -> list[Table]:
        tables = [self.zone_table()] if self.zones[1:] else []
        if self.log_alarms is not None:
            tables.append(alarm_table(self.log_alarms, _MOST_ALARMS_PRINTED))
        return tables

    def zone_table(self) -> Table:
        """Alike zones are measured together, so they share a row."""
        cells = [
            (
                f"{zone.detection_probability:.1%}",
                "" if zone.ceiling is None else f"{zone.ceiling:.1%}",
                "" if zone.alarm_median_s is None else short_duration(zone.alarm_median_s),
                rounded(zone.false_alarms_per_day),
            )
            for zone in self.zones
        ]
        rows = [
            [group_name([self.zones[place].name for place in places]), *cells[places[0]]]
            for places in places_by_kind(cells)
        ]
        header = "zone", "events detected", "ceiling", "time to alarm", "false alarms a day, each"
        return Table(header, rows)


def simulate(policy: PacketPolicy, request: Request, progress: Progress) -> PacketSimulation:
    """Play the network out, and gather its figures."""
    run = outcome_of(policy, figures_of(policy, request, progress=progress))
    if policy.sensor_records:
        alarms = Runs(policy, request.seed, progress).outcome().alarms
        run = replace(run, log_alarms=tuple(alarm for alarm in alarms if alarm.chance >= LIKELY))
    if not request.traces:
        return run
    return replace(run, notes=(*run.notes, "of each trace, only the harvest is used"))


def outcome_of(policy: PacketPolicy, figures: Figures) -> PacketSimulation:
    """What users are told of a run of this policy."""
    measured = [figures.zones[zone.name] for zone in policy.zones]
    zones = tuple(map(_zone_outcome, policy.zones, measured))
    nodes = tuple(figures.nodes[node.name] for node in policy.nodes)
    kinds = [(figures.kinds[node.name], node.fingerprint) for node in policy.nodes]
    detection = fmean(zone.detection_probability for zone in zones)
    low, high = np.sum([zone.false_alarms_interval for zone in zones], axis=0).tolist()
    ceilings = [zone.ceiling for zone in zones if zone.ceiling is not None]
    median_s, late_s = _alarm_times_s(measured)
    return PacketSimulation(
        slots=figures.slots,
        detection_probability=detection,
        detection_interval=wilson(detection, max(min(zone.events for zone in zones), 1)),
        real_events=sum(zone.real_events for zone in measured),
        false_alarms_per_day=sum(zone.false_alarms_per_day for zone in zones),
        false_alarms_interval=(low, high),
        false_alarms_target=policy.false_alarms_per_day,
        alarm_median_s=median_s,
        alarm_90_s=late_s,
        ceiling=fmean(ceilings) if ceilings else None,
        zones=zones,
        j_divergence=sum(node.j_divergence for node in nodes),
        average_power_w=sum(node.average_power_w for node in nodes),
        nodes=nodes,
        span_s=figures.span_s,
        dates_s=figures.dates_s,
        warnings=tuple(_too_many_alarms(policy, low)),
        notes=tuple(advice.notes(policy, figures)),
        groups=group_alike(kinds, nodes, [figures.histories[node.name] for node in policy.nodes]),
    )


def _zone_outcome(zone: Zone, own: ZoneFigures) -> ZoneOutcome:
    median_s, late_s = _alarm_times_s([own])
    return ZoneOutcome(
        name=zone.name,
        detection_probability=own.detection,
        false_alarms_per_day=own.false_alarms.per_day,
        events=own.events,
        false_alarms_interval=own.false_alarms.interval,
        alarm_median_s=median_s,
        alarm_90_s=late_s,
        ceiling=zone.ceiling,
    )


def _alarm_times_s(zones: Sequence[ZoneFigures]) -> tuple[float, float] | tuple[None, None]:
    """The median and the 90th percentile, with events as likely in one zone as in another."""
    delays_s: Floats = np.concatenate([zone.delays_s for zone in zones])
    weights = np.concatenate([np.ones(len(z.delays_s)) / max(len(z.delays_s), 1) for z in zones])
    if not (is_detected := np.isfinite(delays_s)).any():
        return None, None
    delays_s, weights = delays_s[is_detected], weights[is_detected]
    order = np.argsort(delays_s)
    shares = np.cumsum(weights[order]) / weights.sum()
    median_s, late_s = delays_s[order[np.searchsorted(shares, [0.5, 0.9])]].tolist()
    return median_s, late_s


def _too_many_alarms(policy: PacketPolicy, fewest_per_day: float) -> Iterator[str]:
    if fewest_per_day > policy.false_alarms_per_day:
        yield (
            f"there are at least {fewest_per_day:.3g} false alarms a day, which is more than "
            "were asked for; `solve --keep` places the thresholds again without reflashing"
        )
