"""An evolution strategy with a step for each knob (after Ros and Hansen, 2008).

The merit has steps, since tables and thresholds are whole numbers, and it is noisy where it is
counted. Following the better half of a cloud of tries bears both, where a climb from one point
stalls. It is written here so that no fingerprint depends on the version of an optimiser.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.packet.simulation import play
from ehwsn_deploy.packet.solver.knobs import RANGES, Knobs
from ehwsn_deploy.progress import Progress, quiet, step

_FEWEST_ROUNDS = 8
_LEARNING_RATE = 0.25
"""How quickly the steps adapt. Faster, they shrink before the search has arrived."""
_MOST_THREADS = 3
"""Half of a try is Python, which runs on one core at a time."""
_DIGITS = 7
"""Of a merit, so that the rounding of another machine decides no tie."""


class Found(NamedTuple):
    """The end of a search."""

    best: Knobs
    merit: float
    centre: Knobs
    """The mean of the best tries, which owes less to luck than the very best."""


def merits_of(merit: Callable[[Knobs], float], settings: Sequence[Knobs]) -> Floats:
    """Side by side. Each try stands alone, so the number of cores changes nothing."""
    with ThreadPoolExecutor(min(play.cores(), _MOST_THREADS)) as pool:
        return np.array(list(pool.map(merit, settings))).round(_DIGITS)


def best_of(merit: Callable[[Knobs], float], settings: Sequence[Knobs]) -> Knobs:
    return settings[int(merits_of(merit, settings).argmax())]


def search(
    merit: Callable[[Knobs], float],
    start: Knobs,
    names: Sequence[str],
    tries: int,
    progress: Progress = quiet,
    reach: float = 1,
) -> Found:
    """Turn the knobs of these names, in about so many tries. `reach` scales the first steps."""
    steps, lowest, highest = np.array([RANGES[name] for name in names], float).T
    steps, centre = reach * steps, np.array([getattr(start, name) for name in names])
    rounds = max(round(tries**0.5), _FEWEST_ROUNDS)
    pairs, rng = max(tries // rounds // 2, 2), np.random.default_rng(0)
    votes = np.log((pairs + 0.5) / np.arange(1, pairs + 1))
    votes /= votes.sum()

    def knobs_at(point: Floats) -> Knobs:
        return start._replace(**dict(zip(names, point.round(_DIGITS).tolist(), strict=True)))

    best, best_merit = start, round(merit(start), _DIGITS)
    for number in range(rounds):
        progress(step("searching", number, rounds))
        moves = steps * rng.standard_normal((pairs, len(names)))
        points = (centre + np.concatenate([moves, -moves])).clip(lowest, highest)
        merits = merits_of(merit, [knobs_at(point) for point in points])
        order = np.argsort(-merits, kind="stable")
        if merits[order[0]] > best_merit:
            best, best_merit = knobs_at(points[order[0]]), float(merits[order[0]])
        moves = points[order[:pairs]] - centre
        centre = centre + votes @ moves
        steps = np.sqrt((1 - _LEARNING_RATE) * steps**2 + _LEARNING_RATE * (votes @ moves**2))
    if (last_merit := round(merit(knobs_at(centre)), _DIGITS)) >= best_merit:
        best, best_merit = knobs_at(centre), last_merit
    return Found(best, best_merit, knobs_at(centre))
