"""One budget of power for all nodes, shared so that a joule buys as much at each of them."""

from collections.abc import Sequence

import numpy as np

from ehwsn_deploy.packet.solver.kind import Kind, Limits
from ehwsn_deploy.packet.solver.parameters import Parameters

_OF_THE_BUDGET = 0.97
"""The rest is for the error of a walk."""
_LEAST_J = 1e-30


def budget_shares(kinds: Sequence[Kind], budget_j: float) -> list[float]:
    """The joules a slot for a node of each kind. Kept tables take what they take."""
    counts = np.array([len(kind.nodes) for kind in kinds])
    is_new = np.array([not kind.kept for kind in kinds])
    free_j = np.array([kind.draft(Parameters(), Limits(1.0), False).spend_j for kind in kinds])
    left_j = max(_OF_THE_BUDGET * budget_j - counts @ (free_j * ~is_new), 0)
    if not is_new.any():
        return [_LEAST_J] * len(kinds)

    # The options give a node's spend at every price, so the price that fits is read off their sum.
    even_j = max(left_j / counts[is_new].sum(), _LEAST_J)
    all_options = [
        kind.options(Parameters(first=2), min(kind.steady_j, even_j))[3] for kind in kinds
    ]
    prices = np.unique(np.concatenate([[0], *(own.log_prices[1:] for own in all_options)]))[::-1]
    spends_j = np.array(
        [
            np.interp(-prices, -own.log_prices[1:], own.spends_j[1:], left=0)
            if len(own.spends_j) > 1
            else 0 * prices
            for own in all_options
        ]
    )
    spends_j = np.minimum(spends_j, free_j[:, None]) * is_new[:, None] + _LEAST_J
    wanted_j = spends_j[:, min(np.searchsorted(counts @ spends_j, left_j), len(prices) - 1)]
    shares_j: list[float] = (wanted_j * left_j / (counts @ wanted_j)).clip(min=_LEAST_J).tolist()
    return shares_j
