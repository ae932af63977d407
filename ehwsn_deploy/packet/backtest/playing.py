"""Play a policy along its logs many times, each time with other fades and clocks."""

from collections.abc import Iterator
from functools import cached_property
from statistics import fmean

import numpy as np

from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.packet.backtest.outcome import Backtest, EventOutcome, OtherAlarm, Readings
from ehwsn_deploy.packet.simulation.air import Traffic
from ehwsn_deploy.packet.simulation.evidence import weight_table, window_of
from ehwsn_deploy.packet.simulation.figures import run_of
from ehwsn_deploy.packet.simulation.network_run import QUICK
from ehwsn_deploy.packet.simulation.play import Schedule, play
from ehwsn_deploy.packet.simulation.real_events import ZoneLogs
from ehwsn_deploy.packet.simulation.scoring import Scores, delays_s
from ehwsn_deploy.packet.simulation.site import Site, SiteNode
from ehwsn_deploy.packet.simulation.timeline import Records, Timeline
from ehwsn_deploy.phrases import log_time
from ehwsn_deploy.policy import PacketPolicy
from ehwsn_deploy.progress import Progress
from ehwsn_deploy.results.simulation import wilson

_NODE_SLOTS, _FEWEST_RUNS, _MOST_RUNS = 2**25, 8, 100
"""Each event's chance is then good to 5% for a short log, and to 18% for a year of eight nodes."""


class Runs:
    """A policy's runs along its logs, one after the other. Each starts with full stores."""

    def __init__(self, policy: PacketPolicy, seed: int, progress: Progress) -> None:
        timeline = Timeline(Records.of(policy), policy.slot_s, follows_logs=True)
        one_pass = policy.model_copy(update={"lifetime_years": 1e-9})
        self.policy, self.site = policy, Site(one_pass, policy.nodes, timeline)
        count = _NODE_SLOTS // (timeline.rows * len(policy.nodes))
        self.count = min(max(count, _FEWEST_RUNS), _MOST_RUNS)
        self.network, self.settings = run_of(policy, self.site, QUICK)
        schedule = Schedule(self.count, segments=1, has_events=False, seed=seed, shuffles=False)
        self.played = play(self.site, self.network.nodes, schedule, progress=progress)
        self.is_dated = any(log.start_s is not None for log in timeline.records.sensors)

    def time(self, time_s: float) -> str:
        return log_time(time_s, is_dated=self.is_dated)

    def outcome(self) -> Backtest:
        """Zones whose nodes have no logs are left out."""
        site = self.site
        zones = [_ZoneRuns(self, zone, logs) for zone, logs in enumerate(site.logs) if logs]
        events = sorted((each for zone in zones for each in zone.events()), key=lambda e: e.start_s)
        alarms = sorted(
            (each for zone in zones for each in zone.other_alarms()), key=lambda a: a.time_s
        )
        delays = np.concatenate([zone.delays_s.ravel() for zone in zones])
        detection = fmean(event.chance for event in events) if events else None
        reports = fmean(float(log.totals["reports"]) for log in self.played.logs)
        return Backtest(
            detection_probability=detection,
            detection_interval=None if detection is None else wilson(detection, len(events)),
            alarm_median_s=_median(delays),
            false_alarms=sum(len(zone.false_alarms_s) for zone in zones) / self.count,
            false_alarms_per_day=sum(len(z.false_alarms_s) / z.quiet_days for z in zones)
            / self.count,
            reports_per_day=reports / self.played.days,
            false_alarms_target=self.policy.false_alarms_per_day,
            quiet_days=fmean(zone.quiet_days for zone in zones),
            runs=self.count,
            events=tuple(events),
            alarms=tuple(alarms),
            slot_s=self.policy.slot_s,
            is_dated=self.is_dated,
            readings=tuple(each for zone in zones for each in zone.readings()),
        )


class _ZoneRuns:
    """One zone's alarms. Times are seconds from the start of the first run."""

    def __init__(self, runs: Runs, zone: int, logs: ZoneLogs) -> None:
        site, self._runs, self._logs = runs.site, runs, logs
        self._nodes, self._slot_s = site.zones[zone], site.conditions.slot_s
        self._name, self._traffic = self._nodes[0].spec.zone, runs.played.traffic[zone]
        self._window = window_of(site, runs.network.windows_s[zone])
        weights = weight_table(site, zone, [runs.settings.weights[n.number] for n in self._nodes])
        scores = Scores(self._traffic, weights, self._window)
        self._alarms_s = scores.alarms_s(runs.settings.thresholds[zone])
        self.quiet_days = max(int(logs.is_quiet_row.sum()), 1) * self._slot_s / DAY_S

    @cached_property
    def delays_s(self) -> Floats:
        """By run and by counted event. NaN where there is no alarm."""
        spans_s = np.array([(e.start_s, e.end_s) for e in self._logs.counted]).reshape(-1, 2)
        starts_s, ends_s = (spans_s - self._logs.start_s).clip(max=self._runs.site.pass_s).T
        runs_s = self._runs.site.pass_s * np.arange(self._runs.count)[:, None]
        return delays_s(self._alarms_s, runs_s + starts_s, runs_s + ends_s)

    @cached_property
    def false_alarms_s(self) -> Floats:
        within_s = self._alarms_s % self._runs.site.pass_s
        is_false = self._logs.is_known[(within_s / self._slot_s).astype(np.int64)]
        times_s = self._logs.start_s + within_s
        for event in self._logs.events:
            is_false &= (times_s < event.start_s) | (times_s > event.end_s)
        return np.asarray(self._alarms_s[is_false])

    def events(self) -> Iterator[EventOutcome]:
        for event, delays in zip(self._logs.counted, self.delays_s.T, strict=True):
            start, end = map(self._runs.time, (event.start_s, event.end_s))
            chance = float(np.isfinite(delays).mean())
            yield EventOutcome(
                self._name, start, end, event.start_s, event.end_s, chance, _median(delays)
            )

    def other_alarms(self) -> Iterator[OtherAlarm]:
        """Alarms that lie within two windows of each other, in any runs, are of one place."""
        alarms_s, count = self.false_alarms_s, self._runs.count
        runs, within_s = np.divmod(alarms_s, self._runs.site.pass_s)
        order = np.argsort(within_s)
        apart = np.diff(within_s[order]) > 2 * self._window.hold_off_s + self._slot_s
        for place in np.split(order, np.flatnonzero(apart) + 1) if len(order) else ():
            # Of each run's first alarm here, the middle one stands for the place.
            firsts = place[np.sort(np.unique(runs[place], return_index=True)[1])]
            usual = firsts[len(firsts) // 2]
            time_s, witnesses = (
                self._logs.start_s + float(within_s[usual]),
                self._witnesses(alarms_s[usual]),
            )
            yield OtherAlarm(
                zone=self._name,
                time=self._runs.time(time_s),
                time_s=round(time_s, 3),
                chance=len(firsts) / count,
                count=len(place) / count,
                times={name: self._runs.time(at_s) for name, (_, at_s) in witnesses.items()},
                slots={name: slot for name, (slot, _) in witnesses.items()},
            )

    def readings(self) -> Iterator[Readings]:
        by_log: dict[int, list[SiteNode]] = {}
        order = {node.name: place for place, node in enumerate(self._runs.policy.nodes)}
        for node in sorted(self._nodes, key=lambda node: order[node.spec.name]):
            if node.spec.sensor.record is not None:
                by_log.setdefault(node.spec.sensor.record, []).append(node)
        for place, nodes in by_log.items():
            log, sensor = self._runs.site.timeline.sensor(place), nodes[0].spec.sensor
            counts = np.where(log.is_measured, log.samples, np.nan) + (sensor.zero_counts or 0)
            unit = sensor.unit or ("" if sensor.counts_per_value not in (None, 1) else "counts")
            names = tuple(node.spec.name for node in nodes)
            yield Readings(
                self._name, names, unit, log.start_s, counts / (sensor.counts_per_value or 1)
            )

    def _witnesses(self, alarm_s: float) -> dict[str, tuple[int, float]]:
        """For each node with a log that reported before an alarm, the slot and time in its log."""
        traffic: Traffic = self._traffic
        timeline, found = self._runs.site.timeline, {}
        spans_s = [alarm_s - self._window.length_s, alarm_s]
        for packet in range(*np.searchsorted(traffic.times_s, spans_s, side="right")):
            node = self._runs.site.nodes[traffic.nodes[packet]]
            if (place := node.spec.sensor.record) is not None and traffic.grades[packet]:
                row = (
                    int(traffic.times_s[packet] / self._slot_s) + node.log_turn.shift()
                ) % timeline.rows
                time_s = timeline.sensor(place).start_s + row * self._slot_s
                slot = round(
                    (time_s - (timeline.records.sensors[place].start_s or 0)) / self._slot_s
                )
                found[node.spec.name] = slot, time_s
        return dict(sorted(found.items()))


def _median(delays: Floats) -> float | None:
    known = delays[np.isfinite(delays)]
    return round(float(np.median(known)), 3) if len(known) else None
