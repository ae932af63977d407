"""Policy iteration for a packet node, on a grid of charges x_0 … x_N with independent slots.

Costs stay in joules, and values are read off straight lines between the points. With W the mean of
the relative values v after the slot's harvest and drain, and u(g) the share of slots with grade g,

    (Tv)(x) = Σ_l Σ_g π_l · max_a [ r(l, g, a) + u(g) · (W(x − c_a) − λ·c_a) ]

As in `policy_iteration`, max (Tv − v) bounds every policy, and Σ bounds + λ·budget a network.
Actions have the shape (channel levels, grades, points).
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.packet.model.grades import PacketProcess
from ehwsn_deploy.policy.packet_spec import PacketNodeSpec

POINTS = 256
_EXPONENTIAL_SLICES = 64
_RESTART = 1e-10
_MOST_ROUNDS, _TOLERANCE = 40, 1e-5
_HALVINGS = 14


class ChainTable(NamedTuple):
    """Means a slot, at one price."""

    reward: float
    cost_j: float
    bound: float
    """On reward − price × cost."""
    spend_j: Floats
    """By point."""


class PacketChain:
    def __init__(self, spec: PacketNodeSpec, process: PacketProcess, slot_s: float) -> None:
        self._process = process
        self._step_j = float(spec.storage.usable_j) / (POINTS - 1)
        self._shares = np.outer(process.level_shares, process.usual)
        self._rewards = process.arrival[:, None] * process.divergence[:, None]
        drain_j = (spec.idle_power_w + spec.storage.leakage_w) * slot_s
        self.income_j = spec.harvest.mean_j - drain_j
        self._refill = np.mean([self._shift(j - drain_j) for j in _harvests_j(spec)], axis=0)
        self._spend = np.array([self._shift(-cost_j) for cost_j in process.cost_j])
        self._too_dear = process.cost_j[:, None] > np.arange(POINTS) * self._step_j
        self._values = np.zeros(POINTS)

    def best(self, price: float) -> ChainTable:
        """Starts from the values of the last call."""
        process, bound = self._process, np.inf
        for _ in range(_MOST_ROUNDS):
            worth = self._spend @ (self._refill @ self._values) - price * process.cost_j[:, None]
            totals = self._rewards[..., None] + process.usual[:, None, None] * worth
            totals = np.where(self._too_dear, -np.inf, totals)
            best = process.level_shares @ totals.max(axis=2).sum(axis=1)
            bound = min(bound, float((best - self._values).max()))
            taken = totals.argmax(axis=2)[:, :, None] == np.arange(len(process.cost_j))[:, None]
            chances = np.einsum("lg,lgax->ax", self._shares, taken)
            earned = np.einsum("l,lga,lgax->x", process.level_shares, self._rewards, taken)
            spend_j = process.cost_j @ chances
            moves = np.einsum("ax,axy->xy", chances, self._spend) @ self._refill
            system = np.eye(POINTS) - (1 - _RESTART) * moves
            system[:, POINTS // 2] += 1
            values = np.linalg.solve(system, np.column_stack([earned, spend_j]))
            reward, cost_j = values[POINTS // 2]
            self._values = values @ (1, -price)
            if bound - (reward - price * cost_j) <= _TOLERANCE * self._rewards.max():
                break
        return ChainTable(max(float(reward), 0), float(cost_j), max(bound, 0), spend_j)

    def dearest_price(self) -> float:
        """Above this, no report is worth its energy."""
        costs_j = self._process.usual[:, None] * self._process.cost_j[1:]
        return float((self._rewards[..., 1:] / costs_j.clip(min=1e-200)).max())

    def _shift(self, change_j: float) -> Floats:
        """The matrix that moves each point by this much, shared between the two nearest."""
        points = np.arange(POINTS)
        below, part = np.divmod((points + change_j / self._step_j).clip(0, POINTS - 1), 1)
        matrix = np.zeros((POINTS, POINTS + 1))
        matrix[points, below.astype(int)] = 1 - part
        matrix[points, below.astype(int) + 1] = part
        return matrix[:, :-1]


def solve_chains(
    counts: Mapping[PacketChain, int], budget_j: float | None
) -> tuple[dict[PacketChain, ChainTable], float]:
    """The tables at the price that meets the budget a slot, and the bound on their summed J."""

    def at(price: float) -> tuple[dict[PacketChain, ChainTable], float, bool]:
        tables = {chain: chain.best(price) for chain in counts}
        bound = sum(count * tables[chain].bound for chain, count in counts.items())
        cost_j = sum(count * tables[chain].cost_j for chain, count in counts.items())
        return tables, bound + price * (budget_j or 0), budget_j is None or cost_j <= budget_j

    tables, bound, fits = at(0)
    dearest = max(chain.dearest_price() for chain in counts)
    if fits or not dearest:
        return tables, bound
    # No higher price can give a lower bound than the one at hand.
    high = min(dearest, bound / budget_j) if budget_j else dearest
    low = high * 1e-8
    for _ in range(_HALVINGS):
        price = float(np.sqrt(low * high))
        tables, at_price, fits = at(price)
        bound = min(bound, at_price)
        low, high = (low, price) if fits else (price, high)
    return tables, bound if budget_j else 0.0


def _harvests_j(spec: PacketNodeSpec) -> Floats:
    """Equally likely harvests with the right mean."""
    if spec.harvest.measured:
        return np.array(spec.harvest.measured[0].values)
    slices = -np.log1p(-(np.arange(_EXPONENTIAL_SLICES) + 0.5) / _EXPONENTIAL_SLICES)
    harvests_j: Floats = slices * spec.harvest.mean_j / slices.mean()
    return harvests_j
