"""Make the chain's tables hold in the simulation, and keep them within the budget there.

The chain rounds costs up, reads the battery exactly and forgets the order of the days, so its power
is not the simulated one. The price λ is therefore sought again, with each table made `rising` and
simulated, until two sets of tables straddle the budget. Nodes, and then entries from the fullest
down, move from the cheaper set to the dearer while the budget lasts.
"""

import functools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.analog.model.process import Process
from ehwsn_deploy.analog.simulation.fixed_run import FixedRun, Hardware
from ehwsn_deploy.analog.solver.optimal import Solution
from ehwsn_deploy.analog.solver.policy_iteration import best_table
from ehwsn_deploy.analog.solver.rising import capped, rising
from ehwsn_deploy.analog.solver.rounding import move_nodes
from ehwsn_deploy.analog.solver.scoring import Rated, Scored
from ehwsn_deploy.model.arrays import Actions
from ehwsn_deploy.model.daylight import Daylight
from ehwsn_deploy.model.price_search import Bracket, Offer, by_striding
from ehwsn_deploy.policy.analog_spec import Conditions, NodeSpec
from ehwsn_deploy.progress import Progress, step

_FEWEST_SLOTS, _MOST_SLOTS, _MOST_NODE_SLOTS = 2**16, 2**21, 2**26
_REPORTS_A_TRIAL = _FADES_A_TRIAL = 2000
_RUNS_KEPT = 8
_NEARLY_ALL = 0.99
_RESERVES, _HARDLY_OFF = (0.03, 0.06, 0.1, 0.15, 0.22, 0.32, 0.45), 0.002
_MOST_BLENDED, _MOST_CAPS = 8, 8


class Simulated(NamedTuple):
    """A table with its simulated figures."""

    actions: Actions
    reward: float
    cost: float
    off_share: float
    settled: bool = True


class FixedRuns:
    """Simulates tables. Each kind of node, known by its Process, always meets the same slots."""

    def __init__(
        self,
        conditions: Conditions,
        specs: Sequence[NodeSpec],
        processes: Sequence[Process],
        daylight: Daylight,
        tables: Sequence[Rated],
    ) -> None:
        """`tables` tell how seldom nodes send, and so how long their runs must be."""
        kinds = dict(zip(processes, specs, strict=True))
        self.hardware = {process: Hardware(conditions, spec) for process, spec in kinds.items()}
        self._daylight, self._slots = daylight, {}
        most = min(_MOST_NODE_SLOTS // len(kinds), _MOST_SLOTS)
        for process, table in zip(processes, tables, strict=True):
            wanted = (
                _REPORTS_A_TRIAL * process.spends[table.actions.max()] / (table.cost or math.inf)
            )
            wanted = max(wanted, _FADES_A_TRIAL * _fade_slots(process))
            self._slots[process] = max(int(min(wanted, most)), _FEWEST_SLOTS)
        self._run = functools.lru_cache(_RUNS_KEPT)(self._draw)

    def rate(self, process: Process, actions: Actions) -> Simulated:
        """Simulate the table as it is."""
        figures = self._run(process).score(actions)
        return Simulated(actions, figures.reward, figures.cost, figures.off_share, figures.settled)

    def most(self, process: Process) -> Actions:
        """In each entry, the dearest action that keeps the outage limit and leaves the node on."""
        return np.minimum(process.actions(process.limit), self.hardware[process].affordable)[
            :, None
        ]

    def hold(self, process: Process, actions: Actions) -> Simulated:
        """The nearest table that a real node can follow, whose ADC reads some levels alike."""
        read_as = self.hardware[process].read_as
        shaped = capped(rising(process, actions, read_as), self.most(process), read_as)
        best = free = self.rate(process, shaped)
        # In the chain an empty store costs nothing, but a real node goes off. So try keeping a
        # reserve.
        for share in _RESERVES:
            if best.off_share <= _HARDLY_OFF:
                break
            kept = self.rate(process, shaped * (read_as >= share * len(read_as)))
            if kept.reward < _NEARLY_ALL * free.reward:
                break
            if kept.off_share < _NEARLY_ALL * best.off_share:
                best = kept
        return best

    def _draw(self, process: Process) -> FixedRun:
        hardware = self.hardware[process]
        harvest_j = self._daylight.harvest_j(hardware.spec.harvest, self._daylight.slots)
        return FixedRun(hardware, process, harvest_j, self._slots[process])


def _fade_slots(process: Process) -> float:
    """How long the channel remembers its level."""
    if process.level_step is None or len(process.level_step) == 1:
        return 1.0
    second = np.sort(np.abs(np.linalg.eigvals(process.level_step)))[-2]
    return 1 / max(1 - float(second), 1e-9)


def within_budget(
    runs: FixedRuns,
    processes: Sequence[Process],
    solution: Solution,
    budget: float | None,
    progress: Progress,
) -> tuple[list[Simulated], bool]:
    """A table for each node, all within the budget, and whether the search for a price ended."""
    pairs = list(zip(processes, solution.tables, strict=True))
    held: dict[tuple[Process, Scored], Simulated] = {}
    for process, table in pairs:
        if (process, table) not in held:
            progress(step("simulating the tables", len(held), len(runs.hardware)))
            held[process, table] = runs.hold(process, table.actions)
    tables = [held[pair] for pair in pairs]
    cost = sum(table.cost for table in tables)
    if not budget or (cost <= budget and (not solution.price or cost >= _NEARLY_ALL * budget)):
        return tables, True

    under, over, _, closed = _straddle(
        runs, Counter(processes), dict(pairs), solution, budget, progress
    )
    found, stuck = move_nodes([(under[process], over[process]) for process in processes], budget)
    for index in stuck[:_MOST_BLENDED]:
        progress("spending the rest of the budget in the simulation")
        spare = budget - sum(table.cost for table in found)
        if spare > (1 - _NEARLY_ALL) * budget:
            process = processes[index]
            found[index] = _blend(runs, process, found[index], over[process], spare)
    fitting = [found, tables] if cost <= budget else [found]
    return max(fitting, key=lambda line: sum(table.reward for table in line)), closed


def _straddle(
    runs: FixedRuns,
    counts: Mapping[Process, int],
    starts: dict[Process, Scored],
    solution: Solution,
    budget: float,
    progress: Progress,
) -> Bracket[dict[Process, Simulated]]:
    """Simulated tables at nearby prices, on either side of the budget."""

    def offer(price: float) -> Offer[dict[Process, Simulated]]:
        progress(f"meeting the budget in the simulation, at the price {price:.3g}")
        for process in counts:
            starts[process] = best_table(process, price, starts[process]).table
        held = {process: runs.hold(process, table.actions) for process, table in starts.items()}
        return Offer(
            held,
            reward=sum(count * held[process].reward for process, count in counts.items()),
            cost=sum(count * held[process].cost for process, count in counts.items()),
        )

    silent = {p: Simulated(np.zeros(p.shape, np.int64), 0.0, 0.0, 0.0) for p in counts}
    first_price = solution.price or 0.01 * solution.bound / budget
    return by_striding(offer, budget, silent, first_price, least_price=1e-4 * solution.price)


def _blend(
    runs: FixedRuns, process: Process, under: Simulated, over: Simulated, spare: float
) -> Simulated:
    """The best table found between two that costs at most `spare` more than the cheaper.

    A store that is always full makes a whole row one step, so weaker reports are tried too: alone,
    and each on top of the one before.
    """
    allowance = under.cost + spare
    found = [_fill(runs, process, under, over.actions, allowance)]
    built_up = under
    for cap in np.unique(np.linspace(1, over.actions.max(), _MOST_CAPS).round().astype(int)):
        if max(found, key=_reward).cost >= _NEARLY_ALL * allowance:
            break
        weaker = np.minimum(over.actions, cap)
        built_up = _fill(runs, process, built_up, weaker, allowance)
        found += [built_up, _fill(runs, process, under, weaker, allowance)]
    return max(found, key=_reward)


def _fill(
    runs: FixedRuns, process: Process, start: Simulated, target: Actions, allowance: float
) -> Simulated:
    """Raise entries to the target while they fit, the fullest first so that rows keep rising."""
    read_as = runs.hardware[process].read_as
    is_read = read_as == np.arange(len(read_as))
    states, levels, batteries = np.nonzero((target > start.actions) & is_read)
    order = np.lexsort((-states, -levels, -batteries))
    best, fits, too_many = start, 0, len(order) + 1
    while too_many - fits > 1 and best.cost < _NEARLY_ALL * allowance:
        count = (fits + too_many) // 2
        entries = tuple(index[order[:count]] for index in (states, levels, batteries))
        actions = start.actions.copy()
        actions[entries] = target[entries]
        trial = runs.rate(process, actions[..., read_as])
        if trial.cost <= allowance:
            fits, best = count, max(best, trial, key=_reward)
        else:
            too_many = count
    return best


def _reward(table: Simulated) -> float:
    return table.reward
