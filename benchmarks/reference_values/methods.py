"""The two ways to find tables: the paper's algorithms, and policy iteration at a price on power."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq

from benchmarks.reference_values.models import LEVEL_FLOORS, Floats, Ints, Process

PRICES = (1e-12, 10.0)
"""In J per watt: as good as free, and too dear for any spend."""
ROUNDS = 5000


def published_powers(process: Process, price: float) -> Floats:
    """[l, k]: the power at which the slope of the paper's J falls to the price, or the limit."""

    def excess_slope(power: float, gain: float) -> float:
        terms = process.sensor.j_terms
        return sum((a - b) * gain / (1 + b * gain * power) ** 2 for a, b in terms) - price

    roots = [
        brentq(excess_slope, 0, 1e9, (gain,)) if excess_slope(0, gain) > 0 else 0
        for gain in LEVEL_FLOORS / process.sensor.noise_w
    ]
    return np.asarray(np.minimum(process.limit, np.array(roots)[:, None]))


def published_price(processes: Sequence[Process], psis: Sequence[Floats], budget_w: float) -> float:
    """The paper's Algorithm 1, with a root finder in place of its gradient steps."""

    def overspend(price: float) -> float:
        pairs = zip(processes, psis, strict=True)
        watts = (p.sensor.level_shares @ published_powers(p, price) @ psi for p, psi in pairs)
        return float(sum(watts)) - budget_w

    return PRICES[0] if overspend(PRICES[0]) <= 0 else float(brentq(overspend, *PRICES))


def published_tables(processes: Sequence[Process], budget_w: float) -> list[Ints]:
    """The paper's Algorithm 2, from full batteries, on processes of the published model."""
    psis = [np.eye(len(process.limit))[-1] for process in processes]
    for _ in range(ROUNDS):
        price = published_price(processes, psis, budget_w)
        tables = [np.ceil(published_powers(p, price)).astype(np.int64)[None] for p in processes]
        before = psis
        psis = [psi @ p.chain(t) for psi, p, t in zip(before, processes, tables, strict=True)]
        if np.abs(np.subtract(psis, before)).max() < 1e-9:
            return tables
    raise RuntimeError("the published method has not converged")


def best_table(process: Process, price: float) -> Ints:
    """The table with the most J - price·power in the long run, by Howard's policy iteration."""
    states, size = process.refill.shape[:2]
    spends = np.arange(size)
    after = np.maximum(spends[:, None] - spends, 0)  # [k, spend]
    net_j = process.j - price * process.watts_per_unit * spends
    reward = np.where(spends <= process.limit[:, None], net_j[:, None], -np.inf)  # [l, k, spend]
    table = np.zeros((states, len(process.j), size), np.int64)
    for _ in range(ROUNDS):
        j, power = process.j_and_power(table)
        equations = np.eye(states * size) - process.chain(table) + 1
        bias = np.linalg.solve(equations, (j - price * power).ravel()).reshape(states, size)
        future = np.tensordot(process.refill, bias)  # [h, level after the spend]
        worth = reward + process.spend_chance * future[:, None, after]
        held = np.take_along_axis(worth, table[..., None], axis=-1)[..., 0]
        better = worth.max(axis=-1) > held + 1e-11
        if not better.any():
            return table
        table = np.where(better, worth.argmax(axis=-1), table)
    raise RuntimeError("policy iteration has not converged")


def network_score(processes: Sequence[Process], tables: Sequence[Ints]) -> tuple[float, float]:
    """J and power, summed over the nodes."""
    j, power_w = np.sum([p.score(t) for p, t in zip(processes, tables, strict=True)], axis=0)
    return j, power_w


def optimal_tables(processes: Sequence[Process], budget_w: float) -> tuple[list[Ints], float]:
    """The best tables at the lowest price that keeps the budget, and the upper bound on J.

    At any price, J + price·(budget - power) of the best tables is a bound, and this price gives the
    least. What the tables leave of the budget stays unspent.
    """
    cheap, dear = PRICES
    for _ in range(40):
        price = (cheap + dear) / 2
        _, power_w = network_score(processes, [best_table(p, price) for p in processes])
        cheap, dear = (price, dear) if power_w > budget_w else (cheap, price)
    tables = [best_table(process, dear) for process in processes]
    j, power_w = network_score(processes, tables)
    return tables, j + dear * (budget_w - power_w)


def cells_over_the_limit(processes: Sequence[Process], tables: Sequence[Ints]) -> int:
    return sum(int((t > p.limit).sum()) for p, t in zip(processes, tables, strict=True))
