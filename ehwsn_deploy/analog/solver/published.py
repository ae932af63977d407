"""The paper's Algorithms 1 and 2, with the corrections that docs/analog.md lists.

With the battery's distribution ψ held fixed, Algorithm 1 spends in each entry

    α = min(k, Φ(k), p')    where dJ/dp = λ at p', and Φ is the outage limit

at the λ that meets the budget. Algorithm 2 advances ψ by a slot, and repeats. Tables have the shape
(channel levels, K + 1). The source is Ardeshiri, Yazdani and Vosoughi (2019), arXiv 1908.05755.

They reason with the published model, the mean harvest and the mean gain, whatever the node is.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.analog.model import divergence, harvest, outage
from ehwsn_deploy.analog.model.chain import Chain
from ehwsn_deploy.analog.model.process import build_process, unit_snr
from ehwsn_deploy.model import channel
from ehwsn_deploy.model.arrays import Floats, Spends
from ehwsn_deploy.model.spec import Channel, Harvest
from ehwsn_deploy.policy.analog_spec import Conditions, Detector, NodeSpec
from ehwsn_deploy.progress import Progress, quiet

MOST_ROUNDS = 2000
_SETTLED = 1e-9
"""The rounds end once no battery level's share moves by more than this (the paper's ε2)."""


class Published(NamedTuple):
    tables: list[Spends]
    """Each node's spends, by channel level and battery level."""
    converged: bool


def is_concave(detector: Detector) -> bool:
    """Whether the detector is in the set S of Theorem 1, on which the method rests."""
    pf = detector.false_alarm
    return abs(detector.detection - 0.75 + pf / 2) <= math.sqrt(1 + 12 * pf * (1 - pf)) / 4


def published(
    conditions: Conditions,
    nodes: Sequence[NodeSpec],
    counts: Sequence[int],
    budget: float | None,
    progress: Progress = quiet,
) -> Published:
    """Algorithm 2, for `counts` copies of each node: fit tables to ψ and advance ψ, in turn."""
    conditions = conditions.model_copy(update={"model": "published"})
    nodes = [_as_the_paper_sees(node) for node in nodes]
    chains = [Chain(build_process(conditions, node)) for node in nodes]
    allocation = _Allocation(conditions, nodes)
    batteries = [chain.start(node.battery_units) for chain, node in zip(chains, nodes, strict=True)]
    for number in range(1, MOST_ROUNDS + 1):
        progress(f"published method, round {number}")
        states = list(zip(chains, batteries, counts, strict=True))
        weights = np.concatenate([n * chain.by_level(psi).ravel() for chain, psi, n in states])
        tables = allocation.tables(weights, math.inf if budget is None else budget)
        batteries = [c.advance(t[None], psi) for (c, psi, _), t in zip(states, tables, strict=True)]
        moved = (np.abs(new - old[1]).max() for new, old in zip(batteries, states, strict=True))
        if max(moved) < _SETTLED:
            return Published(tables, converged=True)
    return Published(tables, converged=False)


def _as_the_paper_sees(node: NodeSpec) -> NodeSpec:
    simple = {
        "harvest": Harvest.model_construct(mean_j=max(node.harvest.mean_j, 1e-100)),
        "channel": Channel(mean_gain=node.channel.mean_gain, thresholds=node.channel.thresholds),
        "radio": (),
        "idle_q16": 0,
        "storage": None,
    }
    return node.model_copy(update=simple)


class _Allocation:
    """Algorithm 1 for all nodes at once. A row is one level of one node; entries are laid flat."""

    def __init__(self, conditions: Conditions, nodes: Sequence[NodeSpec]) -> None:
        self._shapes = [node.shape[1:] for node in nodes]
        levels, lengths = np.array(self._shapes).T
        self._row_lengths = np.repeat(lengths, levels)
        self._ends = np.cumsum(levels * lengths)[:-1]
        terms = np.repeat([divergence.moment_terms(node.detector) for node in nodes], levels, 0)
        self._slopes, self._bends = terms.T
        snrs, limits = [], []
        for node in nodes:
            gains = np.append(0, channel.relative_thresholds(node.channel))
            snrs.append(gains * unit_snr(conditions, node))
            mean = harvest.mean_units(conditions, node)
            most = outage.published_limit(
                node.outage, conditions.prior_h1, mean, node.battery_units
            )
            limits.append(np.outer(gains > 0, most).ravel())
        self._snr, self._limit = np.concatenate(snrs), np.concatenate(limits)
        self._highest_price = float((self._snr * self._slopes.sum(axis=0)).max())
        self._log_price = math.log(self._highest_price or 1)

    def tables(self, weights: Floats, budget: float) -> list[Spends]:
        """The rounded-up tables at the price where the unrounded ones just meet the budget."""
        spends = self._limit
        if budget == 0:
            spends = np.zeros_like(spends)
        elif weights @ spends > budget:
            spends = self._spends(self._find_price(weights, budget))
        flat = np.split(np.ceil(spends.round(9)).astype(np.int64), self._ends)
        return [table.reshape(shape) for table, shape in zip(flat, self._shapes, strict=True)]

    def _find_price(self, weights: Floats, budget: float) -> float:
        from scipy.optimize import brentq

        def excess(log_price: float) -> float:
            return float(weights @ self._spends(math.exp(log_price))) - budget

        # ψ changes little from round to round, so the bracket grows from the last price.
        width = 1e-3
        while excess(self._log_price - width) < 0 or excess(self._log_price + width) > 0:
            width *= 4
        self._log_price = brentq(excess, self._log_price - width, self._log_price + width)
        return math.exp(self._log_price)

    def _spends(self, price: float) -> Floats:
        """min(k, Φ, p'), where p' is the spend at which the slope of J falls to the price."""
        sends = self._snr * self._slopes.sum(axis=0) > price
        slopes, bends = self._slopes[:, sends] * (self._snr[sends] / price), self._bends[:, sends]
        # Newton's method on slope^(-1/2), which is nearly straight, from above the root.
        snr = (np.sqrt(slopes.clip(min=0).sum(axis=0)) - 1) / bends.min(axis=0)
        for _ in range(100):
            spread = 1 + bends * snr
            parts = slopes / spread**2
            slope = parts.sum(axis=0)
            step = slope * (np.sqrt(slope) - 1) / (parts * bends / spread).sum(axis=0)
            snr = np.maximum(snr + step, 0)
            if (np.abs(step) <= 1e-9 * (1 + snr)).all():
                break
        wanted = np.zeros(len(self._snr))
        wanted[sends] = snr / self._snr[sends]
        return wanted.repeat(self._row_lengths).clip(max=self._limit)
