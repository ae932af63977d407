"""Where a table's figures come from: the simulation, or the chain where that is exact."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ehwsn_deploy.analog.model.process import Process
from ehwsn_deploy.analog.solver.optimal import Solution
from ehwsn_deploy.analog.solver.rising import capped, dips, rising
from ehwsn_deploy.analog.solver.scoring import Rated, Scored, Scorer
from ehwsn_deploy.model.arrays import Actions
from ehwsn_deploy.model.record import HarvestRecord
from ehwsn_deploy.policy.analog_spec import Conditions, NodeSpec
from ehwsn_deploy.progress import Progress

_FINE_BATTERY = 32
"""From so many units on, the remainder of a unit, which the chain only estimates, hardly counts."""
_AGREES = 0.03
_TIE = 1e-7


class Rater(Protocol):
    """The source of a table's figures."""

    simulates: bool

    def rate(self, process: Process, actions: Actions) -> Rated:
        """The figures of a table as it is."""

    def most(self, process: Process) -> Actions:
        """The dearest action that a table of ours may take in each entry."""

    def finish(
        self, solution: Solution, budget: float | None, progress: Progress
    ) -> tuple[Sequence[Rated], bool]:
        """The tables to ship, from the chain's best, and whether the search for them converged."""


def is_real(conditions: Conditions, specs: Sequence[NodeSpec]) -> bool:
    """Whether figures must be simulated. The published model's are definitions of its own."""
    has_parts = any(spec.gauge or spec.harvest.record is not None for spec in specs)
    return has_parts and conditions.model == "physical"


def choose_rater(
    conditions: Conditions,
    specs: Sequence[NodeSpec],
    processes: Sequence[Process],
    records: Sequence[HarvestRecord] | None,
    tables: Sequence[Rated],
) -> Rater:
    """The chain is exact for the paper's node. For nearly such a node, a simulation checks it."""
    if is_real(conditions, specs):
        return _Simulation(conditions, specs, processes, records, tables)
    chain = _Chain(processes)
    in_doubt = any(spec.idle_q16 or spec.battery_units < _FINE_BATTERY for spec in specs)
    if conditions.model == "published" or not in_doubt:
        return chain
    simulated = _Simulation(conditions, specs, processes, records, tables)
    for process, table in dict(zip(processes, tables, strict=True)).items():
        found = simulated.rate(process, table.actions)
        if not np.allclose((found.reward, found.cost), (table.reward, table.cost), _AGREES, 0):
            return simulated
    return chain


class _Chain:
    simulates = False

    def __init__(self, processes: Sequence[Process]) -> None:
        self._processes = processes
        self._scorer: Scorer | None = None

    def rate(self, process: Process, actions: Actions) -> Scored:
        if self._scorer is None or self._scorer.process is not process:
            self._scorer = Scorer(process)
        return self._scorer.score(actions)

    def most(self, process: Process) -> Actions:
        return process.actions(process.limit)[:, None]

    def finish(
        self, solution: Solution, budget: float | None, progress: Progress
    ) -> tuple[Sequence[Rated], bool]:
        pairs = list(zip(self._processes, solution.tables, strict=True))
        tidied = {pair: self._without_ties(*pair, budget) for pair in dict.fromkeys(pairs)}
        return [tidied[pair] for pair in pairs], True

    def _without_ties(self, process: Process, table: Scored, budget: float | None) -> Scored:
        """A dip that gains nothing is a tie that fell the wrong way."""
        if not dips(table.actions):
            return table
        levels = np.arange(process.shape[2])
        even = self.rate(
            process, capped(rising(process, table.actions, levels), self.most(process), levels)
        )
        as_good = even.reward >= table.reward * (1 - _TIE)
        return even if as_good and (budget is None or even.cost <= table.cost) else table


class _Simulation:
    simulates = True

    def __init__(
        self,
        conditions: Conditions,
        specs: Sequence[NodeSpec],
        processes: Sequence[Process],
        records: Sequence[HarvestRecord] | None,
        tables: Sequence[Rated],
    ) -> None:
        # Numba is slow to import, and the paper's networks do without it.
        from ehwsn_deploy.analog.solver.simulated_budget import FixedRuns
        from ehwsn_deploy.model.daylight import Daylight

        daylight = Daylight(records, conditions.slot_s)
        self._processes = processes
        self._runs = FixedRuns(conditions, specs, processes, daylight, tables)

    def rate(self, process: Process, actions: Actions) -> Rated:
        return self._runs.rate(process, actions)

    def most(self, process: Process) -> Actions:
        return self._runs.most(process)

    def finish(
        self, solution: Solution, budget: float | None, progress: Progress
    ) -> tuple[Sequence[Rated], bool]:
        from ehwsn_deploy.analog.solver.simulated_budget import within_budget

        return within_budget(self._runs, self._processes, solution, budget, progress)
