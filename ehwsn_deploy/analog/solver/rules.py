"""The simple rules that an engineer would try first, to compare the optimal tables with."""

import heapq
from collections.abc import Callable, Sequence

import numpy as np

from ehwsn_deploy.analog.model.process import Process
from ehwsn_deploy.analog.solver.scoring import Rated
from ehwsn_deploy.model.arrays import Actions

_MOST_SPENDS_TRIED, _FEWEST_SPENDS_TRIED = 100, 16
_MOST_GATES = 6
_MOST_TRIALS = 2000


def spend_everything(process: Process) -> Actions:
    """Every report takes the whole battery, whatever the budget and the outage limit."""
    return process.actions(np.broadcast_to(np.arange(process.shape[2]), process.shape))


def fixed_spends(process: Process, most: int = _MOST_SPENDS_TRIED) -> list[Actions]:
    """For rising spends, the table that makes that spend, or as much of it as is allowed."""
    count = len(process.spends)
    allowed = np.broadcast_to(process.actions(process.limit)[:, None], process.shape)
    tried = np.arange(count)
    if count > most + 1:
        tried = np.unique(np.geomspace(1, count, most).round().astype(int) - 1)
    tables = [np.minimum(allowed, action) for action in tried]
    if count < process.shape[2]:  # A radio has no cheap reports, so it may skip the poorer levels.
        levels = np.arange(process.shape[1])[:, None]
        gates = np.unique(np.linspace(0, levels.max(), _MOST_GATES).round())[1:]
        tables += [table * (levels >= gate) for gate in gates for table in tables[1:]]
    return tables


def best_fixed(
    processes: Sequence[Process], budget: float | None, rate: Callable[[Process, Actions], Rated]
) -> list[Rated]:
    """One fixed spend for each node, raised where it buys the most until the budget is used."""
    kinds = dict.fromkeys(processes)
    most = min(max(_MOST_TRIALS // len(kinds), _FEWEST_SPENDS_TRIED), _MOST_SPENDS_TRIED)
    options = {kind: [rate(kind, table) for table in fixed_spends(kind, most)] for kind in kinds}
    tables = [options[process][0] for process in processes]
    spare = np.inf if budget is None else budget
    queue = [(-np.inf, index) for index in range(len(tables))]
    while queue:
        _, index = heapq.heappop(queue)
        now = tables[index]
        offers = [
            ((new.reward - now.reward) / max(new.cost - now.cost, np.finfo(float).eps), new)
            for new in options[processes[index]]
            if new.reward > now.reward and new.cost - now.cost <= spare
        ]
        if not offers:
            continue
        gain, new = max(offers, key=lambda offer: offer[0])
        if not queue or -gain <= queue[0][0]:
            tables[index], spare = new, spare - (new.cost - now.cost)
        heapq.heappush(queue, (-gain, index))
    return tables
