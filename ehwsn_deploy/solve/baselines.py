"""The simple rules that an engineer would try first, to compare the optimal tables with."""

import heapq
from collections.abc import Sequence

import numpy as np

from ehwsn_deploy.model.process import Process
from ehwsn_deploy.solve.score import Scored, Scorer

_MOST_SPENDS_TRIED = 100


def spend_everything(process: Process) -> Scored:
    """Every report takes the whole battery, whatever the budget and the outage limit."""
    battery = np.broadcast_to(np.arange(process.shape[2]), process.shape)
    return Scorer(process).score(process.actions(battery))


def fixed_spends(process: Process) -> list[Scored]:
    """For rising spends, the table that makes that spend, or as much of it as is allowed."""
    scorer, count = Scorer(process), len(process.spends)
    allowed = np.broadcast_to(process.actions(process.limit)[:, None], process.shape)
    tried = np.arange(count)
    if count > _MOST_SPENDS_TRIED + 1:
        tried = np.unique(np.geomspace(1, count, _MOST_SPENDS_TRIED).round().astype(int) - 1)
    return [scorer.score(np.minimum(allowed, action)) for action in tried]


def best_fixed(processes: Sequence[Process], budget: float | None) -> list[Scored]:
    """One fixed spend for each node, raised where it buys the most until the budget is used."""
    options = {process: fixed_spends(process) for process in dict.fromkeys(processes)}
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
        rate, new = max(offers, key=lambda offer: offer[0])
        if not queue or -rate <= queue[0][0]:
            tables[index], spare = new, spare - (new.cost - now.cost)
        heapq.heappush(queue, (-rate, index))
    return tables
