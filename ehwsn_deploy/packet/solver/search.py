"""Two searches over the knobs: one that finds the hill, and one that climbs it.

The merit has steps, since tables and thresholds are whole numbers, and it is noisy where it is
counted. Following the better half of a cloud of tries bears both, where a climb from afar stalls.
But the cloud's centre is on no step's best edge, which only a climb finds. Both are written here
so that no fingerprint depends on the version of an optimiser.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.packet.simulation import play
from ehwsn_deploy.packet.solver.knobs import RANGES, Knobs
from ehwsn_deploy.progress import Progress, quiet, step

_Setting = TypeVar("_Setting")

_FEWEST_ROUNDS = 6
_LEARNING_RATE = 0.25
"""How quickly a cloud's steps adapt. Faster, they shrink before it has arrived."""
_FINALISTS = 2
"""Of a cloud's last centres, which owe little to luck, and as many of its best tries."""
_CLIMBING_PAIRS = 4
_MOST_TURNED = 3
"""Knobs in one step of a climb. With more, one of them nearly always spoils it."""
_FIRST_REACH, _LAST_REACH = 0.7, 0.3
"""A climb's steps, as shares of a cloud's first ones."""
_MOST_THREADS = 3
"""Half of a try is Python, which runs on one core at a time."""
_DIGITS = 7
"""Of a merit, so that the rounding of another machine decides no tie."""


def merits_of(merit: Callable[[_Setting], float], settings: Sequence[_Setting]) -> Floats:
    """Side by side. Each try stands alone, so the number of cores changes nothing."""
    with ThreadPoolExecutor(min(play.cores(), _MOST_THREADS)) as pool:
        return np.array(list(pool.map(merit, settings))).round(_DIGITS)


def ranked(merit: Callable[[_Setting], float], settings: Sequence[_Setting]) -> list[_Setting]:
    """The best comes first, and of equals the earliest."""
    return [settings[place] for place in np.argsort(-merits_of(merit, settings), kind="stable")]


def best_of(merit: Callable[[_Setting], float], settings: Sequence[_Setting]) -> _Setting:
    return ranked(merit, settings)[0] if len(settings) > 1 else settings[0]


class Space:
    """The knobs that are turned, as points. The others stay as in `start`."""

    def __init__(self, start: Knobs, names: Sequence[str]) -> None:
        self._start, self._names = start, names
        self.steps, self._lowest, self._highest = np.array([RANGES[name] for name in names]).T
        self.start = np.array([getattr(start, name) for name in names], float)

    def within(self, points: Floats) -> Floats:
        return points.clip(self._lowest, self._highest)

    def knobs(self, point: Floats) -> Knobs:
        turned = dict(zip(self._names, point.round(_DIGITS).tolist(), strict=True))
        return self._start._replace(**turned)


def explore(
    merit: Callable[[Knobs], float], space: Space, tries: int, progress: Progress = quiet
) -> list[Knobs]:
    """The finalists of an evolution strategy with a step for each knob (Ros and Hansen, 2008)."""
    rounds = max(round(tries**0.5), _FEWEST_ROUNDS)
    pairs, rng = max(tries // rounds // 2, 2), np.random.default_rng(0)
    votes = np.log((pairs + 0.5) / np.arange(1, pairs + 1))
    votes /= votes.sum()
    centre, steps, centres, winners = space.start, space.steps, [], {}
    for number in range(rounds):
        progress(step("exploring", number, rounds))
        moves = steps * rng.standard_normal((pairs, len(steps)))
        points = space.within(centre + np.concatenate([moves, -moves]))
        merits = merits_of(merit, [*map(space.knobs, points)])
        order = np.argsort(-merits, kind="stable")
        winners[space.knobs(points[order[0]])] = merits[order[0]]
        moves = points[order[:pairs]] - centre
        centre = centre + votes @ moves
        centres.append(space.knobs(centre))
        steps = np.sqrt((1 - _LEARNING_RATE) * steps**2 + _LEARNING_RATE * (votes @ moves**2))
    best = sorted(winners, key=winners.__getitem__, reverse=True)
    return centres[::-1][:_FINALISTS] + best[:_FINALISTS]


def climb(
    merit: Callable[[Knobs], float], space: Space, tries: int, progress: Progress = quiet
) -> Knobs:
    """Turn a few knobs at a time, and keep what gains. Moves that all gained are tried together."""
    rounds, rng = max(tries // (2 * _CLIMBING_PAIRS), 1), np.random.default_rng(0)
    best, shape = space.start, (_CLIMBING_PAIRS, len(space.start))
    reached, together = round(merit(space.knobs(best)), _DIGITS), None
    for number, reach in enumerate(np.geomspace(_FIRST_REACH, _LAST_REACH, rounds)):
        progress(step("climbing", number, rounds))
        turned = rng.random(shape).argsort() <= rng.integers(_MOST_TURNED, size=(shape[0], 1))
        moves = reach * space.steps * rng.standard_normal(shape) * turned
        points = best + np.concatenate([moves, -moves])
        if together is not None:
            points[-1] = together
        points = space.within(points)
        merits = merits_of(merit, [*map(space.knobs, points)])
        gains = points[merits > reached] - best
        together = best + gains.sum(axis=0) if len(gains) > 1 else None
        if len(gains):
            best, reached = points[merits.argmax()], merits.max()
    return space.knobs(best)
