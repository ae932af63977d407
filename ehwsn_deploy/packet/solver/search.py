"""Two searches over the parameters: one that explores from afar, and one that climbs locally.

The objective has steps, since tables and thresholds are whole numbers, and it is noisy where it is
played. An evolution strategy bears both, where a local search from afar stalls. But its centre is
not at the best edge of any step, which only the local search finds.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from ehwsn_deploy.model import threads
from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.packet.solver.parameters import SMOOTH, Parameters
from ehwsn_deploy.progress import Progress, quiet, step

_Setting = TypeVar("_Setting")

_FEWEST_ROUNDS = 6
_LEARNING_RATE = 0.25
"""How quickly the strategy's steps adapt. Any faster, and they shrink before it has arrived."""
_FINALISTS = 2
"""So many of the strategy's last centres, which owe little to luck, and of its best tries."""
_CLIMBING_PAIRS = 4
_MOST_VARIED = 3
"""How many parameters one local step varies. With more, one of them nearly always spoils it."""
_FIRST_REACH, _LAST_REACH = 0.7, 0.3
"""The local search's steps, as shares of the strategy's first ones."""
_MOST_THREADS = 3
"""Half of a try is Python, which runs on one core at a time."""
_DIGITS = 7
"""Of the objective, so that the rounding of another machine decides no tie."""


def worths_of(worth: Callable[[_Setting], float], settings: Sequence[_Setting]) -> Floats:
    """Side by side. Each try stands alone, so the number of cores changes nothing."""
    with ThreadPoolExecutor(min(threads.cores(), _MOST_THREADS)) as pool:
        return np.array(list(pool.map(worth, settings))).round(_DIGITS)


def ranked(worth: Callable[[_Setting], float], settings: Sequence[_Setting]) -> list[_Setting]:
    """The best comes first, and of equals the earliest."""
    return [settings[place] for place in np.argsort(-worths_of(worth, settings), kind="stable")]


def best_of(worth: Callable[[_Setting], float], settings: Sequence[_Setting]) -> _Setting:
    return ranked(worth, settings)[0] if len(settings) > 1 else settings[0]


class Space:
    """The parameters that are varied, as points. The others stay as in `start`."""

    def __init__(self, start: Parameters, names: Sequence[str]) -> None:
        self._start, self._names = start, names
        self.steps, self._lowest, self._highest = np.array([SMOOTH[name] for name in names]).T
        self.start = np.array([getattr(start, name) for name in names], float)

    def within(self, points: Floats) -> Floats:
        return points.clip(self._lowest, self._highest)

    def parameters(self, point: Floats) -> Parameters:
        varied = dict(zip(self._names, point.round(_DIGITS).tolist(), strict=True))
        return self._start._replace(**varied)


def explore(
    worth: Callable[[Parameters], float], space: Space, tries: int, progress: Progress = quiet
) -> list[Parameters]:
    """The finalists of a separable evolution strategy (Ros and Hansen, 2008)."""
    rounds = max(round(tries**0.5), _FEWEST_ROUNDS)
    pairs, rng = max(tries // rounds // 2, 2), np.random.default_rng(0)
    votes = np.log((pairs + 0.5) / np.arange(1, pairs + 1))
    votes /= votes.sum()
    centre, steps, centres, winners = space.start, space.steps, [], {}
    for number in range(rounds):
        progress(step("exploring", number, rounds))
        moves = steps * rng.standard_normal((pairs, len(steps)))
        points = space.within(centre + np.concatenate([moves, -moves]))
        worths = worths_of(worth, [*map(space.parameters, points)])
        order = np.argsort(-worths, kind="stable")
        winners[space.parameters(points[order[0]])] = worths[order[0]]
        moves = points[order[:pairs]] - centre
        centre = centre + votes @ moves
        centres.append(space.parameters(centre))
        steps = np.sqrt((1 - _LEARNING_RATE) * steps**2 + _LEARNING_RATE * (votes @ moves**2))
    best = sorted(winners, key=winners.__getitem__, reverse=True)
    return centres[::-1][:_FINALISTS] + best[:_FINALISTS]


def climb(
    worth: Callable[[Parameters], float], space: Space, tries: int, progress: Progress = quiet
) -> Parameters:
    """Vary a few parameters at a time, and keep what gains. Gains are then tried together."""
    rounds, rng = max(tries // (2 * _CLIMBING_PAIRS), 1), np.random.default_rng(0)
    best, shape = space.start, (_CLIMBING_PAIRS, len(space.start))
    reached, together = round(worth(space.parameters(best)), _DIGITS), None
    for number, reach in enumerate(np.geomspace(_FIRST_REACH, _LAST_REACH, rounds)):
        progress(step("climbing", number, rounds))
        varied = rng.random(shape).argsort() <= rng.integers(_MOST_VARIED, size=(shape[0], 1))
        moves = reach * space.steps * rng.standard_normal(shape) * varied
        points = best + np.concatenate([moves, -moves])
        if together is not None:
            points[-1] = together
        points = space.within(points)
        worths = worths_of(worth, [*map(space.parameters, points)])
        gains = points[worths > reached] - best
        together = best + gains.sum(axis=0) if len(gains) > 1 else None
        if len(gains):
            best, reached = points[worths.argmax()], worths.max()
    return space.parameters(best)
