"""What a run of a network tells, whatever its link."""

import dataclasses
import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ehwsn_deploy.files import StrPath
from ehwsn_deploy.model.history import History
from ehwsn_deploy.model.logbook import Logbook, NodeOutcome
from ehwsn_deploy.phrases import group_name
from ehwsn_deploy.policy import Rule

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


class Alike(NamedTuple):
    """Nodes with the same table and surroundings."""

    nodes: Sequence[NodeOutcome]
    logbooks: Sequence[Logbook]

    @property
    def history(self) -> History:
        return functools.reduce(History.joined, (logbook.history for logbook in self.logbooks))

    @property
    def label(self) -> str:
        return group_name([node.name for node in self.nodes])

    @property
    def summary(self) -> NodeOutcome:
        """The means of J and power, and the worst of the rest."""

        def of(key: str) -> Any:
            values = [value for node in self.nodes if (value := getattr(node, key)) is not None]
            if key in ("j_divergence", "average_power_w", "harvest_lost_share"):
                return sum(values) / len(values)
            return min(values, default=None) if key == "lowest_v" else max(values)

        keys = [field.name for field in dataclasses.fields(NodeOutcome)]
        return NodeOutcome(self.label, *map(of, keys[1:]))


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
    """With 95% confidence."""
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

    @abstractmethod
    def false_alarms(self) -> str:
        """In words: what was reached, and what was asked for."""

    @abstractmethod
    def details(self) -> Sequence[Sequence[str]]:
        """A small table that only this link has, with its header first. May be empty."""

    def as_json(self) -> dict[str, Any]:
        result = dataclasses.asdict(dataclasses.replace(self, groups=()))
        del result["groups"]
        return result


def group_alike(
    kinds: Sequence[object], outcomes: Sequence[NodeOutcome], logbooks: Sequence[Logbook]
) -> tuple[Alike, ...]:
    places: dict[object, list[int]] = {}
    for place, kind in enumerate(kinds):
        places.setdefault(kind, []).append(place)
    return tuple(
        Alike([outcomes[p] for p in own], [logbooks[p] for p in own]) for own in places.values()
    )


def wilson(share: float, trials: float, spread: float = 1.96) -> tuple[float, float]:
    """The score interval, which keeps a width at a share of 0 or 1."""
    weight = spread**2 / trials
    middle = (share + weight / 2) / (1 + weight)
    reach = math.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
    return max(min(middle - reach, share), 0.0), min(max(middle + reach, share), 1.0)
