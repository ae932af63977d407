"""What a simulation tells of each node, and of alike nodes together."""

import dataclasses
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.model.alike import places_by_kind
from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.store import Store
from ehwsn_deploy.phrases import group_name

_STRIP_WIDTH = 60


@dataclass(frozen=True)
class EnergyBudget:
    """Where a node's energy goes, as mean watts. The store makes up any difference."""

    harvest_w: float
    sleep_w: float
    sensing_w: float
    reports_w: float
    leakage_w: float
    lost_w: float
    """Harvest that found the store full."""
    starts_w: float = 0.0
    """For starting up and joining after each outage."""

    @property
    def load_w(self) -> float:
        """All that the node draws, with its store's leakage."""
        return self.sleep_w + self.sensing_w + self.starts_w + self.reports_w + self.leakage_w


@dataclass(frozen=True)
class NodeOutcome:
    """One node's figures over a run."""

    name: str
    j_divergence: float
    average_power_w: float
    """The power that its reports take. `energy` has the rest."""
    mute_share: float
    """The share of slots in which it is off, or its table sends nothing whatever it senses."""
    harvest_lost_share: float
    """The share of the harvest that found the store full."""
    off_share: float
    hours_off: float
    """Hours in one pass of the measured record, or in the whole run where there is none."""
    longest_outage_h: float
    lowest_v: float | None
    """The store's lowest voltage. None for a node given as `battery_units`."""
    energy: EnergyBudget
    reports_per_day: float
    airtime_per_day_s: float | None = None
    """Its seconds on the air in a day. The analog link has None."""


class History(NamedTuple):
    """The range of a store's energy in each equal part of the record, over every pass of it."""

    store: Store
    lows_j: Floats
    highs_j: Floats

    @property
    def name(self) -> str:
        return "Store" if self.store.has_volts else "Battery"

    @property
    def unit(self) -> str:
        """The unit of `lows`, `highs` and `off_below`."""
        return "V" if self.store.has_volts else "J"

    @property
    def lows(self) -> Floats:
        return self._in_unit(self.lows_j)

    @property
    def highs(self) -> Floats:
        return self._in_unit(self.highs_j)

    @property
    def off_below(self) -> float | None:
        return float(self.store.volts(self.store.min_j)) if self.store.has_volts else None

    def strip(self) -> str:
        """The lowest charge of each part as text: from 0 to 9, or _ for off."""
        store = self.store
        parts = np.array_split(self.lows_j, min(_STRIP_WIDTH, len(self.lows_j)))
        shares = [(part.min() - store.min_j) / (store.full_j - store.min_j) for part in parts]
        return "".join("_" if share < 0 else str(min(int(10 * share), 9)) for share in shares)

    def _in_unit(self, energy_j: Floats) -> Floats:
        return self.store.volts(energy_j) if self.store.has_volts else energy_j


class Alike(NamedTuple):
    """Nodes with the same table and surroundings, and the range of all their stores."""

    nodes: Sequence[NodeOutcome]
    history: History

    @property
    def label(self) -> str:
        return group_name([node.name for node in self.nodes])

    @property
    def summary(self) -> NodeOutcome:
        """The worst of the nodes' outages and voltages, and the means of the rest."""
        nodes = self.nodes
        budgets = np.mean([dataclasses.astuple(node.energy) for node in nodes], axis=0)
        return NodeOutcome(
            name=self.label,
            j_divergence=fmean(node.j_divergence for node in nodes),
            average_power_w=fmean(node.average_power_w for node in nodes),
            mute_share=max(node.mute_share for node in nodes),
            harvest_lost_share=fmean(node.harvest_lost_share for node in nodes),
            off_share=max(node.off_share for node in nodes),
            hours_off=max(node.hours_off for node in nodes),
            longest_outage_h=max(node.longest_outage_h for node in nodes),
            lowest_v=_if_known(min, [node.lowest_v for node in nodes]),
            energy=EnergyBudget(*budgets.tolist()),
            reports_per_day=fmean(node.reports_per_day for node in nodes),
            airtime_per_day_s=_if_known(fmean, [node.airtime_per_day_s for node in nodes]),
        )


def group_alike(
    kinds: Sequence[Hashable], outcomes: Sequence[NodeOutcome], histories: Sequence[History]
) -> tuple[Alike, ...]:
    """Gather the nodes' results by their kinds. All three sequences go by node."""
    return tuple(
        Alike(
            [outcomes[place] for place in places],
            History(
                histories[places[0]].store,
                lows_j=np.min([histories[place].lows_j for place in places], axis=0),
                highs_j=np.max([histories[place].highs_j for place in places], axis=0),
            ),
        )
        for places in places_by_kind(kinds)
    )


def _if_known(
    combine: Callable[[list[float]], float], values: Sequence[float | None]
) -> float | None:
    known = [value for value in values if value is not None]
    return combine(known) if known else None
