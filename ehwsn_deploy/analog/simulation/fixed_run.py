"""An analog node's hardware in joules, and a fixed run on which its tables are tried."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.analog.model.process import Process, report_costs_j
from ehwsn_deploy.analog.model.units import harvest_q16
from ehwsn_deploy.analog.simulation.node_loop import (
    OFF,
    FlashedNode,
    Inputs,
    Run,
    run_node,
    settled_run,
)
from ehwsn_deploy.model.arrays import Actions, Floats, Ints
from ehwsn_deploy.model.draw import Walk, draw_harvest
from ehwsn_deploy.model.quantise import SLACK
from ehwsn_deploy.model.spec import Q16
from ehwsn_deploy.model.storage import Storage, exact
from ehwsn_deploy.model.store import Charge, Store, counted_store, reading_edges_j, real_store
from ehwsn_deploy.policy.analog_spec import Conditions, NodeSpec
from ehwsn_deploy.policy.gauge import Gauge

_HAIR = 1e-10
"""Sums of whole units in floats may fall short by this share of a full battery."""


class Hardware:
    """A node's store, gauge and costs in joules: all of it but its table."""

    def __init__(self, conditions: Conditions, spec: NodeSpec) -> None:
        self.conditions, self.spec = conditions, spec
        unit_j = conditions.energy_unit_j
        self.idle_j = spec.idle_q16 / Q16 * unit_j
        if spec.idle_power_w is not None:
            self.idle_j = spec.idle_power_w * conditions.slot_s
        self.cost_j = report_costs_j(conditions, spec)
        if spec.gauge is None:
            self.store = counted_store(spec.battery_units * unit_j)
            self.edges_j = np.arange(1, spec.battery_units + 1) * unit_j - _HAIR * self.store.full_j
        else:
            storage = spec.storage or _capacitor_behind(spec.gauge, spec.battery_units, unit_j)
            self.store = real_store(storage, conditions.slot_s)
            self.edges_j = _gauge_edges_j(spec.gauge, spec.battery_units, storage, self.store)

    @property
    def read_as(self) -> Ints:
        """For each battery level, the nearest at or below it that the gauge ever gives."""
        read = np.append(self.edges_j, np.inf) > np.append(-np.inf, self.edges_j)
        return np.maximum.accumulate(np.where(read, np.arange(len(read)), 0))

    @property
    def affordable(self) -> Actions:
        """By battery level, the dearest action after which a real store still pays for idling."""
        if not self.store.has_volts:
            return np.full(len(self.edges_j) + 1, len(self.cost_j) - 1)
        spare_j = np.append(0, self.edges_j)[self.read_as] - self.store.min_j - self.idle_j
        most: Actions = (np.searchsorted(self.cost_j, spare_j, side="right") - 1).clip(min=0)
        return most

    @property
    def half_full(self) -> Charge:
        """The half-full store at which HIL's closed loop starts too."""
        return Charge(
            self.store.min_j + self.spec.battery_units // 2 * self.conditions.energy_unit_j
        )

    def with_table(self, actions: Actions) -> FlashedNode:
        """The node as the loop runs it."""
        rows = np.pad(actions.astype(np.int16), ((0, 0), (1, 0), (0, 0)))
        return FlashedNode(self.store, self.idle_j, self.edges_j, rows, self.cost_j)

    def inputs(self, harvest_j: Floats, rows: Ints, harvest_before_j: float) -> Inputs:
        """The loop's inputs, with each slot's harvest state as the node would find it."""
        states = np.zeros(len(harvest_j), np.int32)
        if thresholds := self.spec.harvest.thresholds_q16:
            earlier = harvest_q16(self.conditions, np.append(harvest_before_j, harvest_j[:-1]))
            states = np.searchsorted(thresholds, earlier, side="right").astype(np.int32)
        if self.conditions.model == "published":
            unit_j = self.conditions.energy_unit_j
            harvest_j = np.ceil(harvest_j / unit_j * (1 - SLACK)) * unit_j
        return Inputs(np.ascontiguousarray(harvest_j), rows.astype(np.int32), states)


class Figures(NamedTuple):
    """A table's simulated means, in the units of `Process`."""

    reward: float
    cost: float
    mute_share: float
    off_share: float
    settled: bool = True


class FixedRun:
    """One node's slots, drawn once, so that every table meets the same ones."""

    def __init__(
        self,
        hardware: Hardware,
        process: Process,
        harvest_j: Floats | None,
        slots: int,
        seed: int = 0,
    ) -> None:
        """With `harvest_j`, whole passes of it make at least `slots`. Without, it is drawn."""
        self._hardware, self._process = hardware, process
        true_units = hardware.cost_j / hardware.conditions.energy_unit_j
        self._costs = process.costs * true_units / process.spends.clip(min=1)
        detections, levels, harvests = np.random.default_rng(seed).spawn(3)
        if harvest_j is None:
            harvest_j = draw_harvest(hardware.spec.harvest, slots, harvests)
        self._pass_slots = len(harvest_j)
        count = self._pass_slots * math.ceil(slots / self._pass_slots)
        self._levels = Walk(process.level_shares, hardware.spec.channel.transitions, levels).next(
            count
        )
        rows = (self._levels + 1) * (detections.random(count) < process.spend_chance)
        self.inputs = hardware.inputs(np.resize(harvest_j, count), rows, harvest_j[-1])

    def long_run(self, actions: Actions) -> Run:
        """A pass once the harvest has repeated for long enough to settle the store."""
        return settled_run(self._hardware.with_table(actions), self.inputs)

    def score(self, actions: Actions) -> Figures:
        """The table's figures in the long run."""
        run = self.long_run(actions)
        return self._figures(actions, run.log.entries)._replace(settled=run.settled)

    def score_from(self, actions: Actions, start: Charge) -> Figures:
        """The table's figures over one pass from `start`, as the mean of all the passes."""
        node, entries = self._hardware.with_table(actions), []
        for first in range(0, len(self._levels), self._pass_slots):
            one_pass = Inputs._make(part[first : first + self._pass_slots] for part in self.inputs)
            entries.append(run_node(node, start._replace(is_on=False), one_pass).log.entries)
        return self._figures(actions, np.concatenate(entries))

    def _figures(self, actions: Actions, entries: NDArray[np.int32]) -> Figures:
        """The means of a run. Each slot counts with its expected reward and cost, not its drawn
        ones.

        That removes most of the sampling error.
        """
        process, (states, levels, length) = self._process, self._process.shape
        if process.level_step is None:
            counts = np.bincount(entries - OFF, minlength=states * length + 1)[:, None]
        else:
            places = (entries - OFF) * levels + self._levels
            counts = np.bincount(places, minlength=(states * length + 1) * levels).reshape(
                -1, levels
            )
        # Each level counts by its true share, however often a slow channel happened to visit it.
        shares = counts / counts.sum(axis=0).clip(min=1) * process.level_shares
        off_share = float(shares[0].sum())
        visits = shares[1:].reshape(states, length, levels).transpose(0, 2, 1)
        return Figures(
            reward=float((visits * process.rewards_of(actions)).sum()),
            cost=float((visits * self._costs[actions]).sum()),
            mute_share=min(off_share + float(visits.sum(axis=1)[~actions.any(axis=1)].sum()), 1.0),
            off_share=off_share,
        )


def _gauge_edges_j(gauge: Gauge, capacity: int, storage: Storage, store: Store) -> Floats:
    """The least energy at which the gauge gives each battery level from 1 up."""
    lines = [(gauge.empty_square, 0, gauge.unit_square)]
    lines += [(bend.square, bend.units, bend.unit_square) for bend in gauge.bends or ()]
    starts, first_units, steps = np.array(lines).T
    units = np.arange(1, capacity + 1)
    line = np.searchsorted(first_units, units, side="right") - 1
    squares = starts[line] + (units - first_units[line]) * steps[line]
    squares = np.minimum.accumulate(squares[::-1])[::-1]
    all_readings = np.arange(2**gauge.adc_bits)
    readings = np.searchsorted((all_readings << (16 - gauge.adc_bits)) ** 2, squares)
    edges_j = reading_edges_j(storage, store, readings)
    return np.where(readings < len(all_readings), edges_j, np.inf)


def _capacitor_behind(gauge: Gauge, capacity: int, unit_j: float) -> Storage:
    """Format 1 keeps only the gauge, from which the capacitor follows to within a unit."""
    volts_a_count = exact(gauge.adc_full_scale_v) / 2**16
    full_square = Fraction(gauge.empty_square + (capacity + 0.5) * gauge.unit_square)
    return Storage.model_construct(
        capacitance_f=float(2 * exact(unit_j) / gauge.unit_square / volts_a_count**2),
        min_v=math.sqrt(gauge.empty_square) * float(volts_a_count),
        max_v=math.sqrt(full_square) * float(volts_a_count),
        adc_bits=gauge.adc_bits,
        adc_full_scale_v=gauge.adc_full_scale_v,
    )
