"""What a run of a network tells, whatever its link."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ehwsn_deploy.files import StrPath
from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.phrases import counted, duration, percent, rounded
from ehwsn_deploy.policy import AnyPolicy, Rule
from ehwsn_deploy.results.nodes import Alike, NodeOutcome
from ehwsn_deploy.results.wording import Headline, Table

RULE_NAMES: dict[Rule, str] = {
    "fixed": "best fixed spend",
    "everything": "spend everything",
    "graded": "best graded rule",
    "yes_no": "best yes/no rule",
    "trigger_and_vote": "best trigger and vote rule",
}
_WRITTEN_BY_SOLVE = "graded", "yes_no", "trigger_and_vote"
_SLIGHT = 0.005
"""A gain in P_D that is not worth a table."""
_TOO_WIDE = 0.025
"""An interval that reaches further than this could hide a gain that is well worth one."""


class Request(NamedTuple):
    """How a run is to be made."""

    slots: int | None = None
    seed: int = 0
    traces: Mapping[str, StrPath] | None = None


class FalseAlarmRate(NamedTuple):
    """False alarms in the measure that the link has. The other is None."""

    a_slot: float | None = None
    a_day: float | None = None


@dataclass(frozen=True)
class Comparison:
    """The best simple rule, under the same budget and on the same draws."""

    name: Rule
    setting: str
    detection_probability: float
    detection_interval: tuple[float, float]
    average_power_w: float
    is_as_good: bool
    is_better: bool
    is_decided: bool
    """False if the run is too short to tell the two apart, or to call them equal."""
    on_real_events: bool = False

    @staticmethod
    def of(name: Rule, setting: str, rule: "Simulation", table: "Simulation") -> "Comparison":
        low, high = table.detection_interval
        doubt = max(_SLIGHT, (high - low) / 2)
        if is_short := doubt > _TOO_WIDE:
            doubt += (rule.detection_interval[1] - rule.detection_interval[0]) / 2
        gain = table.detection_probability - rule.detection_probability
        is_decided = not is_short or abs(gain) > doubt
        return Comparison(
            name,
            setting,
            rule.detection_probability,
            rule.detection_interval,
            rule.average_power_w,
            is_as_good=is_decided and gain <= doubt,
            is_better=gain < -doubt,
            is_decided=is_decided,
            on_real_events=table.real_events > 0,
        )

    @property
    def title(self) -> str:
        return RULE_NAMES[self.name]

    @property
    def verdict(self) -> str:
        if not self.is_decided and self.on_real_events:
            return "The real events are too few to tell the table from the simple rule."
        if not self.is_decided:
            return "The run is too short to compare the table with the simple rule; raise --slots."
        how = f" `solve --method {self.name}` writes it." * (self.name in _WRITTEN_BY_SOLVE)
        if self.is_better:
            return f"The simple rule detects more than this table.{how}"
        if self.is_as_good:
            return f"The simple rule is as good as the table here, so it will do.{how}"
        return "The table detects more than the simple rule."


@dataclass(frozen=True, kw_only=True)
class Simulation(ABC):
    """A run's results. J is that of the real signals, and power is what reports really take."""

    slots: int
    detection_probability: float
    detection_interval: tuple[float, float]
    """The range of P_D, with 95% confidence."""
    j_divergence: float
    average_power_w: float
    nodes: tuple[NodeOutcome, ...]
    span_s: float
    """What `hours_off` and the plots are of: the measured record, or else the run."""
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()
    real_events: int = 0
    """How many P_D was counted on, if not on made-up ones. The tables were fitted to these."""
    rule: Comparison | None = None
    rule_policy: AnyPolicy | None = dataclasses.field(default=None, compare=False, repr=False)
    """The simple rule that `rule` tells of."""
    groups: tuple[Alike, ...] = dataclasses.field(compare=False, repr=False)
    dates_s: Floats | None = dataclasses.field(default=None, compare=False, repr=False)
    """Seconds since 1970 at even steps along the span, if its record has dates."""

    @property
    def heard_interval(self) -> tuple[float, float]:
        """The interval of P_D, counting only the events that some node reported."""
        return self.detection_interval

    @property
    def most_off(self) -> NodeOutcome:
        """The node that is off for longest. Of equals, one that has a real store."""
        return max(self.nodes, key=lambda node: (node.off_share, node.lowest_v is not None))

    @property
    @abstractmethod
    def false_alarm_rate(self) -> FalseAlarmRate:
        """The false alarms that were reached."""

    @property
    def time_to_alarm_s(self) -> float | None:
        """The median time from an event's start to its alarm, where events have a length."""
        return None

    @property
    def detection_ceiling(self) -> float | None:
        """The P_D that free energy would give, where it is known."""
        return None

    def headlines(self) -> list[Headline]:
        """What users decide on, with the most important first."""
        low, high = self.detection_interval
        detected = Headline(
            "events detected",
            f"{self.detection_probability:.1%}",
            f"P_D {self.detection_probability:.4f} (95%: {low:.4f} to {high:.4f})",
        )
        if self.real_events:
            fitted = f", on the {counted(self.real_events, 'real event')} that it was fitted to"
            detected = detected._replace(detail=detected.detail + fitted)
        if (ceiling := self.detection_ceiling) is not None:
            free = f"; {max(ceiling, self.detection_probability):.0%} with free energy"
            detected = detected._replace(detail=detected.detail + free)
        lines, worst = [detected, *self.alarm_headlines()], self.most_off
        if worst.lowest_v is not None:
            detail = f"in {duration(self.span_s)}, for every node"
            if worst.off_share:
                detail = (
                    f"in {duration(self.span_s)} for {worst.name}, the worst node: "
                    f"{percent(worst.off_share)} of the time"
                )
            lines.append(Headline("hours off", rounded(worst.hours_off), detail))
        return lines

    @abstractmethod
    def alarm_headlines(self) -> list[Headline]:
        """The time to the alarm, where events have a length, and the false alarms."""

    @abstractmethod
    def details(self) -> list[Table]:
        """The small tables that only this link has."""

    def as_json(self) -> dict[str, Any]:
        """What `simulate --json` prints: every field but those that are only for plots."""
        hidden: dict[str, Any] = {f.name: None for f in dataclasses.fields(self) if not f.repr}
        result = dataclasses.asdict(dataclasses.replace(self, **hidden))
        return {key: value for key, value in result.items() if key not in hidden}


def wilson(share: float, trials: float, spread: float = 1.96) -> tuple[float, float]:
    """The score interval, which keeps a width at a share of 0 or 1."""
    weight = spread**2 / trials
    middle = (share + weight / 2) / (1 + weight)
    reach = math.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
    return max(min(middle - reach, share), 0.0), min(max(middle + reach, share), 1.0)
