"""What a backtest gives, and how it is worded."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.phrases import counted, duration, group_name, rounded, short_duration
from ehwsn_deploy.policy import Rule
from ehwsn_deploy.results.simulation import RULE_NAMES
from ehwsn_deploy.results.wording import Table

LIKELY = 0.2
"""An alarm with a lower chance is down to the fades more than to the log."""


@dataclass(frozen=True)
class EventOutcome:
    """A real event in one zone. Seconds count from 1970, or from an undated log's start."""

    zone: str
    start: str
    end: str
    start_s: float
    end_s: float
    chance: float
    """The share of the runs with an alarm from its start to its end. Runs differ in their fades."""
    delay_s: float | None
    """The median time from its start to the first alarm. None if no run has one."""


@dataclass(frozen=True)
class OtherAlarm:
    """A place in a zone's logs that raises an alarm outside all events."""

    zone: str
    time: str
    time_s: float
    chance: float
    """The share of the runs in which it does."""
    count: float
    """The alarms that it raises in a run, in the mean. A long rise can raise several."""
    times: dict[str, str]
    """For each node whose packets raised it, the time in that node's log."""
    slots: dict[str, int]
    """The same as slots from the start of each node's log."""


@dataclass(frozen=True, kw_only=True)
class Totals:
    """The figures of all zones together."""

    detection_probability: float | None
    """The mean chance of the events. This and the next two are None without any event."""
    detection_interval: tuple[float, float] | None
    """Its range with 95% confidence, which is as wide as the events are few."""
    alarm_median_s: float | None
    false_alarms: float
    """How many a run has, in the mean."""
    false_alarms_per_day: float
    """Over the time that the logs show to be quiet."""
    reports_per_day: float
    """Of one node, in the mean."""


@dataclass(frozen=True, kw_only=True)
class RuleTotals(Totals):
    """The best simple rule, fitted to the same logs as the policy and played along the same."""

    name: Rule
    setting: str


@dataclass(frozen=True)
class Readings:
    """One log, for plots."""

    zone: str
    nodes: tuple[str, ...]
    unit: str
    start_s: float
    values: Floats
    """One for each slot, with NaN in gaps."""


@dataclass(frozen=True, kw_only=True)
class Backtest(Totals):
    """What a policy does along logs, as the mean of many runs."""

    false_alarms_target: float
    quiet_days: float
    runs: int
    events: tuple[EventOutcome, ...]
    """Those that count: not the ignored ones, nor those that the logs hardly show."""
    alarms: tuple[OtherAlarm, ...]
    gateway_events: tuple[dict[str, Any], ...] = ()
    """What the real gateway tells in one of the runs: incidents, and the nodes' health."""
    rule: RuleTotals | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    slot_s: float = dataclasses.field(repr=False)
    is_dated: bool = dataclasses.field(repr=False)
    readings: tuple[Readings, ...] = dataclasses.field(compare=False, repr=False)

    def as_json(self) -> dict[str, Any]:
        """What `backtest --json` prints: every field but those that are only for plots."""
        result = dataclasses.asdict(dataclasses.replace(self, readings=()))
        return {field.name: result[field.name] for field in dataclasses.fields(self) if field.repr}

    def totals_table(self) -> Table:
        rows = [_totals_row("this policy", self)]
        rows += [_totals_row(RULE_NAMES[self.rule.name], self.rule)] if self.rule else []
        events = counted(len(self.events), "event")
        header = [
            f"{events}, {duration(86_400 * self.quiet_days)} quiet",
            "events detected",
            "time to alarm",
            f"false alarms a day ({self.false_alarms_target:g} asked)",
            "reports a day",
        ]
        return Table(header, rows)

    def event_table(self) -> Table:
        rows = [
            [
                event.start,
                short_duration(event.end_s - event.start_s),
                event.zone,
                f"{event.chance:.0%}",
                "missed" if event.delay_s is None else short_duration(event.delay_s),
            ]
            for event in self.events
        ]
        return Table(["event at", "lasts", "zone", "chance of an alarm", "after"], rows)


def alarm_table(alarms: Sequence[OtherAlarm], most: int) -> Table:
    """The likeliest alarms in their order, and a last row that counts the rest."""
    if not alarms:
        return Table(["No other place in the sensors' logs raises an alarm."], [])
    likeliest = sorted(np.argsort([-alarm.chance for alarm in alarms], kind="stable")[:most])
    rows = [
        [alarm.time, alarm.zone, f"{alarm.chance:.0%}", group_name(list(alarm.times))]
        for alarm in (alarms[place] for place in likeliest)
    ]
    if more := len(alarms) - len(rows):
        rows.append([f"and {counted(more, 'other')}", "", "", ""])
    return Table(["the logs raise an alarm at", "zone", "chance", "from"], rows)


def _totals_row(title: str, totals: Totals) -> list[str]:
    detected = ""
    if totals.detection_probability is not None and totals.detection_interval:
        low, high = totals.detection_interval
        detected = f"{totals.detection_probability:.0%} ({low:.0%} to {high:.0%})"
    delay = "" if totals.alarm_median_s is None else short_duration(totals.alarm_median_s)
    false_alarms = f"{rounded(totals.false_alarms_per_day, 2)} ({totals.false_alarms:.1f} in all)"
    return [title, detected, delay, false_alarms, rounded(totals.reports_per_day, 2)]
