"""Tune a zone's tables in the field, for the probability of detection itself.

The chain knows neither nights nor the gateway's threshold, and J is not P_D. But its tables have
the right form: energy has a price that falls as the store fills, and each grade takes the level

    argmax_a  d(l, a) · worth(g) − price(x) · u(g) · c_a

So that form is kept, and a pattern search (Hooke and Jeeves, 1961) moves its few numbers: how much
more or less than the chain a node spends at six charges, and two that shape `worth`. With
w = ln(p1/p0) + lift, a grade's part in the Chernoff exponent of order θ is

    worth(g) = p1 · [θ + (1 − θ)·e^(−w) − e^(−(1 − θ)·w)]

Each table also meets a hard trial, so that it does not suit one month or one charge only.
"""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from ehwsn_deploy.model.arrays import Actions, Floats
from ehwsn_deploy.packet.simulation.trial import PacketBody
from ehwsn_deploy.packet.solver.zone import CLOSE, ROUGH, Demands, Plan, ZoneField
from ehwsn_deploy.progress import Progress, step, within

_HARD_COUNTS = 0.25
_KNOTS = (0.0, 0.2, 0.5, 0.8, 0.96, 1.0)
"""Shares of the usable charge. The last two are close, since a full store's energy is free."""
_ALL_KNOTS = np.array([*np.ones(len(_KNOTS)), 0, 0])
_EVEN = (0.001, 0.7, 1.0, 1.05, 1.15, 1.3, 1.5, 2.0, 4.0)
"""Times the income, from empty to full."""
_PRICES = 400
# What is given up of P_D to keep the nodes on, and off the bottom of their stores.
_ANY_OUTAGE_COSTS, _NOTICED_OUTAGE = 0.012, 0.004
_OFF_COSTS, _LOW_COSTS = 0.25, 0.01
"""For all of the time."""
_OFTEN_OFF = 0.01
_DEEP_RESERVE = (-4, -2, 0)
_RESERVES = ((0, 0, 0), (-2, -1, 0), _DEEP_RESERVE, (-4, -4, -1), (-4, -4, -3))
"""Starts for the lowest knots. A reserve for the night pays only once it is deep enough."""
_FIRST_STRIDE, _LAST_STRIDE = 1.0, 0.15
_MOST_TRIALS, _FEWEST_TRIALS, _MOST_NODE_TRIALS = 140, 30, 2000
_NOTABLE = 1e-4


def tuned(
    rough: ZoneField, chain_spends_j: Sequence[Floats], demands: Demands, progress: Progress
) -> Plan:
    """`chain_spends_j` has, by kind, the chain's mean spend at evenly spaced charges."""
    allowed, budget_w = demands
    hard = ZoneField(rough.kinds, rough.daylight, ROUGH, hard=True)
    most = min(max(_MOST_NODE_TRIALS // len(rough.kinds), _FEWEST_TRIALS), _MOST_TRIALS)

    def tables(base: Sequence[Floats], shape: Floats) -> list[Actions]:
        pairs = zip(rough.kinds, base, strict=True)
        return [shaped_table(kind.body, spends_j, shape) for kind, spends_j in pairs]

    def merit(base: Sequence[Floats], shape: Floats) -> float:
        plan = rough.plan(tables(base, shape), allowed)
        if plan.power_w > budget_w:
            return -plan.power_w / (budget_w or 1)
        usual, off = _worth(plan), plan.off_share
        setback = max(usual - _worth(hard.plan(plan.tables, allowed)), 0)
        return usual - _HARD_COUNTS * setback - _ANY_OUTAGE_COSTS * off / (off + _NOTICED_OUTAGE)

    share_w = budget_w / sum(kind.nodes for kind in rough.kinds)
    even_spends_j = [_even_spends_j(kind.body, share_w) for kind in rough.kinds]
    shapes = [_with_lowest(reserve) for reserve in _RESERVES]
    starts = [(even_spends_j, shapes[0]), *((chain_spends_j, shape) for shape in shapes)]
    base, shape = max(starts, key=lambda start: merit(*start))
    merit_of = functools.partial(merit, base)
    shape = _pattern_search(merit_of, shape, most, progress)
    if rough.plan(tables(base, shape), allowed).off_share > _OFTEN_OFF:
        # Short strides seldom find a reserve for the night, so search again from a deep one.
        deep, tell = shape + _with_lowest(_DEEP_RESERVE), within(progress, "a second try")
        shape = max(shape, _pattern_search(merit_of, deep, most, tell), key=merit_of)
    close = ZoneField(rough.kinds, rough.daylight, CLOSE)
    # A closer look may find the power a little higher than the rough one did.
    for thrift in np.append(0, np.geomspace(0.01, 30, 16)):
        plan = close.plan(tables(base, shape - thrift * _ALL_KNOTS), allowed)
        if plan.power_w <= budget_w:
            return close.reweighed(plan, allowed)
    return close.plan([0 * table for table in plan.tables], allowed)


def _with_lowest(knots: Sequence[float]) -> Floats:
    """The shape that moves only the lowest knots."""
    return np.pad(np.array(knots, float), (0, len(_ALL_KNOTS) - len(knots)))


def _even_spends_j(body: PacketBody, share_w: float) -> Floats:
    """About the income at most charges. That suits a large cell, for which the chain is timid."""
    spec, slot_s = body.spec, body.conditions.slot_s
    income_j = spec.harvest.mean_j - body.idle_j - spec.storage.leakage_w * slot_s
    spends_j: Floats = np.minimum(np.array(_EVEN) * max(income_j, 0), share_w * slot_s)
    return spends_j


def _worth(plan: Plan) -> float:
    """P_D less what outages cost, and above 0."""
    return 1 + plan.alarm.merit - _OFF_COSTS * plan.off_share - _LOW_COSTS * plan.low_share


def shaped_table(body: PacketBody, chain_spends_j: Floats, shape: Floats) -> Actions:
    """`shape` is the logarithm of a factor at each knot, then the numbers behind θ and the lift."""
    process, (*log_factors, order, lift) = body.process, shape
    theta, nats = 1 / (1 + math.exp(-1 - order)), (process.log_ratios + 0.5 + lift / 2).clip(min=0)
    worth = process.event * (theta + (1 - theta) * np.exp(-nats) - np.exp((theta - 1) * nats))
    gains = process.arrival[:, None] * (worth * (np.arange(len(worth)) > 0))[:, None]
    costs_j = process.usual[:, None] * process.cost_j

    # Every table of this form, from the thriftiest, which still sends the highest grade.
    ratios = (gains[..., 1:] / costs_j[:, 1:].clip(min=1e-200)).max(axis=2)
    dearest = max(float(ratios[:, -1].max()) / 2, 1e-200)
    cheapest = float(ratios[ratios > 0].min(initial=dearest)) / 100
    prices = np.geomspace(dearest, cheapest, _PRICES)
    options = (gains - prices[:, None, None, None] * costs_j).argmax(axis=3)
    spends_j = process.cost_j[options] @ process.usual @ process.level_shares

    usable_j = body.store.full_j - body.store.min_j
    # The last band stands for a full store, whatever the ADC's last step is.
    charges = np.append(body.spare_j[:-1].clip(0, usable_j) / usable_j, 1)
    wanted_j = np.interp(charges, np.linspace(0, 1, len(chain_spends_j)), chain_spends_j)
    wanted_j = np.maximum.accumulate(wanted_j * np.exp(np.interp(charges, _KNOTS, log_factors)))
    picks = (np.searchsorted(spends_j, wanted_j * (1 + 1e-9), side="right") - 1).clip(min=0)
    table: Actions = np.minimum(options[picks].transpose(1, 2, 0), body.affordable)
    return table


def _pattern_search(
    merit: Callable[[Floats], float], shape: Floats, most: int, progress: Progress
) -> Floats:
    """Stride along each direction for as long as that gains, and then with shorter strides."""
    each = np.eye(len(_ALL_KNOTS))
    directions = [_ALL_KNOTS - each[len(_KNOTS) - 1], _ALL_KNOTS, *each]
    best, stride, trials = merit(shape), _FIRST_STRIDE, 1
    while stride >= _LAST_STRIDE and trials < most:
        for direction in directions:
            for sign in (1, -1):
                before = best
                while trials < most:
                    progress(step("tuning the tables in the field", trials, most))
                    trial, trials = shape + sign * stride * direction, trials + 1
                    if (found := merit(trial)) <= best + _NOTABLE * abs(best):
                        break
                    shape, best = trial, found
                if best > before:
                    break
        stride /= 1.7
    return shape
