"""Random slots from a node's model."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.channel import level_shares
from ehwsn_deploy.model.fading import Fading
from ehwsn_deploy.model.spec import SAMPLE_MAX, SAMPLE_MIN, Bin, Channel, Harvest
from ehwsn_deploy.slots import Slots

CHUNK_SLOTS = 2**14


class Events(Protocol):
    """A network's conditions, of either link."""

    @property
    def prior_h1(self) -> float: ...


class Counts(Protocol):
    """How a sensor's samples are spread."""

    @property
    def offset_counts(self) -> float: ...
    @property
    def signal_counts(self) -> float: ...
    @property
    def noise_counts(self) -> float: ...


class Sampled(Protocol):
    """A node of either link."""

    @property
    def name(self) -> str: ...
    @property
    def sensor(self) -> Counts: ...
    @property
    def channel(self) -> Channel: ...
    @property
    def harvest(self) -> Harvest: ...


class SlotSource(NamedTuple):
    """A node's made-up slots."""

    draw: Callable[[int, int], Iterator[Slots]]
    """Takes the number of slots and a seed, and yields the slots in blocks."""
    logged: int = 0
    """How many samples its sensor's log holds."""


def draw_slots(
    conditions: Events,
    node: Sampled,
    count: int,
    seed: int = 0,
) -> Iterator[Slots]:
    """`count` slots in chunks.

    With one seed, all nodes see the same events but have their own noise, fading and harvests,
    and a shorter trace is the start of a longer one.
    """
    events = np.random.default_rng(seed)
    sampler = Sampler(node, np.random.default_rng([*node.name.encode(), 0, seed]))
    for done in range(0, count, CHUNK_SLOTS):
        yield sampler.draw(events.random(min(CHUNK_SLOTS, count - done)) < conditions.prior_h1)


class Sampler:
    """One node's samples, gains and harvests. Each call goes on where the last one ended."""

    def __init__(self, node: Sampled, rng: np.random.Generator) -> None:
        self._node = node
        # A stream for each quantity, so that what is drawn does not depend on the chunks.
        self._noise, self._gain, energy, levels, states = rng.spawn(5)
        self._fading = Fading(node.channel.rician_factor)
        self._level_shares = level_shares(node.channel)
        self._levels = Walk(self._level_shares, node.channel.transitions, levels)
        self._harvests = _Harvests(node.harvest, energy, states)

    def draw(self, event: NDArray[np.bool_], harvest_j: Floats | None = None) -> Slots:
        """The next slots, with these events, and with this harvest if one was measured."""
        sensor, count = self._node.sensor, len(event)
        harvest_j = self._harvests.next(count) if harvest_j is None else harvest_j
        noise = self._noise.normal(sensor.offset_counts, sensor.noise_counts, count)
        samples = np.rint(noise + event * sensor.signal_counts).clip(SAMPLE_MIN, SAMPLE_MAX)
        return Slots(event, samples.astype(np.int16), self._gains(count), harvest_j)

    def _gains(self, count: int) -> Floats:
        channel, place = self._node.channel, self._gain.random(count)
        if channel.measured:
            return _pick(channel.measured, self._levels.next(count), place)
        if channel.transitions:
            level, shares = self._levels.next(count), self._level_shares
            place = np.cumsum(shares)[level] - shares[level] * (1 - place)
        return channel.mean_gain * self._fading.quantile(place.clip(min=0))


class _Harvests:
    def __init__(
        self, harvest: Harvest, energy: np.random.Generator, states: np.random.Generator
    ) -> None:
        self._harvest, self._rng = harvest, energy
        shares = [state.share for state in harvest.measured or ()] or [1.0]
        self._states = Walk(np.array(shares), harvest.transitions, states)

    def next(self, count: int) -> Floats:
        if measured := self._harvest.measured:
            return _pick(measured, self._states.next(count), self._rng.random(count))
        return self._rng.exponential(self._harvest.mean_j, count)


class Walk:
    """A path through a Markov chain from its steady state, or else independent draws."""

    def __init__(
        self,
        shares: Floats,
        transitions: Sequence[Sequence[float]] | None,
        rng: np.random.Generator,
    ) -> None:
        self._rng = rng
        self._steady = self._edges(shares)
        self._rows = [self._edges(np.array(row)) for row in transitions or ()]
        self._edges_now = self._steady

    @staticmethod
    def _edges(chances: Floats) -> list[float]:
        total = np.cumsum(chances)
        return list(map(float, total[:-1] / total[-1]))

    def next(self, count: int) -> Ints:
        draws = self._rng.random(count)
        if not self._rows:
            return np.searchsorted(self._steady, draws, side="right")
        path, rows, edges = [], self._rows, self._edges_now
        for draw in draws.tolist():
            path.append(state := bisect_right(edges, draw))
            edges = rows[state]
        self._edges_now = edges
        return np.array(path, dtype=np.int64)


def _pick(bins: Sequence[Bin], which: Ints, place: Floats) -> Floats:
    sizes = np.array([len(part.values) for part in bins])
    values = np.concatenate([part.values for part in bins])
    picked: Floats = values[(np.cumsum(sizes) - sizes)[which] + (place * sizes[which]).astype(int)]
    return picked


def draw_harvest(harvest: Harvest, count: int, rng: np.random.Generator) -> Floats:
    """A series of random harvests, scaled to have exactly their model's mean.

    Where idling takes most of the harvest, a small sampling error in the mean would be a large
    error in the energy that is left for reports.
    """
    drawn_j = _Harvests(harvest, *rng.spawn(2)).next(count)
    return drawn_j * (harvest.mean_j / (float(drawn_j.mean()) or 1))
