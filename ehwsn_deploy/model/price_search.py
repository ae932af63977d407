"""Find the price on power (λ) at which the nodes' tables just meet one budget.

At a price, each node takes the table with the most reward − λ·cost, and a higher price buys
cheaper tables. A search ends with one set of tables on each side of the budget.
"""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

_Tables = TypeVar("_Tables")

_TOLERANCE = 1e-8
"""The share of a reward to which the linear algebra behind it can be trusted."""
_MOST_CROSSINGS, _MOST_STRIDES = 100, 16
_FIRST_STRIDE, _CLOSE_PRICES = 1.25, 1.3
"""The first price is nearly right, and tables this close are blended with little loss."""


class Offer(NamedTuple, Generic[_Tables]):
    """The tables of a network at one price, with their totals over all nodes."""

    tables: _Tables
    reward: float
    cost: float


class Bracket(NamedTuple, Generic[_Tables]):
    """Tables on either side of the budget. They are the same if none was found over it."""

    under: _Tables
    over: _Tables
    price: float
    """The last price that was tried."""
    closed: bool
    """False if the search stopped at its limit of prices."""


def by_crossing(
    offer: Callable[[float], Offer[_Tables]],
    budget: float,
    under: Offer[_Tables],
    over: Offer[_Tables],
) -> Bracket[_Tables]:
    """The exact price, for offers that are truly the best at their prices.

    Each offer is a line reward − λ·(cost − budget). The next price is where the lines on either
    side of the budget cross, and it is the last if no offer lies above them there.
    """
    for _ in range(_MOST_CROSSINGS):
        price = max(over.reward - under.reward, 0) / (over.cost - under.cost)
        mixed, latest = under.reward + price * (budget - under.cost), offer(price)
        if latest.reward + price * (budget - latest.cost) <= mixed * (1 + _TOLERANCE):
            return Bracket(under.tables, over.tables, price, closed=True)
        under, over = (latest, over) if latest.cost <= budget else (under, latest)
    return Bracket(under.tables, over.tables, price, closed=False)


def by_striding(
    offer: Callable[[float], Offer[_Tables]],
    budget: float,
    silence: _Tables,
    price: float,
    least_price: float,
) -> Bracket[_Tables]:
    """Bracket the budget between two nearby prices, for offers whose figures are simulated.

    Such offers are not exactly the best at their prices, so `by_crossing` does not apply. From
    `price`, the steps grow until the budget is straddled, and that range is then bisected.
    """
    under, over = silence, None
    cheap, dear, stride = 0.0, math.inf, _FIRST_STRIDE
    for _ in range(_MOST_STRIDES):
        if (latest := offer(price)).cost <= budget:
            under, dear = latest.tables, price
        else:
            over, cheap = latest.tables, price
        if closed := dear <= _CLOSE_PRICES * cheap or (over is None and price < least_price):
            break
        if cheap and dear < math.inf:
            price = math.sqrt(cheap * dear)
        else:
            price, stride = cheap * stride if cheap else dear / stride, stride * stride
    return Bracket(under, under if over is None else over, price, closed)
