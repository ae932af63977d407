"""What a run of a network tells, whatever its link."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ehwsn_deploy.files import StrPath
from ehwsn_deploy.policy import Rule
from ehwsn_deploy.results.nodes import Alike, NodeOutcome

RULE_NAMES: dict[Rule, str] = {
    "fixed": "best fixed spend",
    "everything": "spend everything",
    "graded": "best graded rule",
    "yes_no": "best yes/no rule",
}
_SLIGHT = 0.005
"""A gain in P_D that is not worth a table."""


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

    @staticmethod
    def of(name: Rule, setting: str, rule: "Simulation", table: "Simulation") -> "Comparison":
        low, high = table.detection_interval
        doubt = max(_SLIGHT, (high - low) / 2)
        gain = table.detection_probability - rule.detection_probability
        return Comparison(
            name,
            setting,
            rule.detection_probability,
            rule.detection_interval,
            rule.average_power_w,
            is_as_good=gain <= doubt,
            is_better=gain < -doubt,
        )

    @property
    def title(self) -> str:
        return RULE_NAMES[self.name]

    @property
    def verdict(self) -> str:
        if self.is_better:
            return "The simple rule detects more than this table."
        if self.is_as_good:
            return "The simple rule is as good as the table here, so you can do without the table."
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
    rule: Comparison | None = None
    groups: tuple[Alike, ...] = dataclasses.field(compare=False, repr=False)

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

    @abstractmethod
    def false_alarms(self) -> str:
        """In words: what was reached, and what was asked for."""

    @abstractmethod
    def details(self) -> Sequence[Sequence[str]]:
        """A small table that only this link has, with its header first. May be empty."""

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
