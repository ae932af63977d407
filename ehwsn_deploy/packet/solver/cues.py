"""The samples, events and fades of a zone that every try of a count meets."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.packet.simulation.site import Site, SiteNode
from ehwsn_deploy.packet.simulation.values import Sensed, Values, event_rises, quiet_samples
from ehwsn_deploy.packet.solver.crossings import Alike
from ehwsn_deploy.packet.solver.kind import Kind
from ehwsn_deploy.policy.packet_table import Learning

Places = NDArray[np.int32]

BLOCK = 8
"""Slots whose harvest comes at once. A count would spend most of its time on single ones."""
_FEWEST_SLOTS = 2**15
"""However many nodes there are. Fewer hold too few peaks."""
_TRIAL_SAMPLES, _MOST_FEWER = 32, 4
"""Trials with more samples than the first take longer, so there are up to so many times fewer."""
_STRETCHES = 16
"""Spread over the lifetime, so that a count meets every season, and a cell at every stage."""
_DARKER_EVERY = 3
"""One stretch in so many has less harvest. Else a search takes tables that need all of the record's
light to gain next to nothing, and they lost 0.2 of P_D in the thermometers' darker weeks."""
_PARTS_OF_A_DAY = 12
"""In each of which noise and charge are about the same. With 8, up to 15% of false alarms go
missing."""
_LEARNERS_KEPT = 48


class Length(NamedTuple):
    """How much a count holds."""

    node_slots: int
    trials: int


class Order(NamedTuple):
    """A *cue* is a slot in quiet or in a trial. A trial comes before its first slot's quiet."""

    slots: Places
    trials: Places
    """−1 in quiet."""
    rows: Places
    """Where what is heard goes: the quiet slots come first, and then each trial's."""
    event_slots: int


class NodeCues(NamedTuple):
    """What one node meets."""

    seed: int
    places: Places
    """By cue, in its sensor's values."""
    harvests_j: Floats
    """By stretch and block."""
    gains_db: Floats
    fades: Places
    """By slot, in the gains. Empty where they are drawn."""


class Cues:
    """One zone's stretches of time, end to end, and the events that are tried out in them."""

    def __init__(self, site: Site, zone: int, kinds: Sequence[Kind], length: Length) -> None:
        nodes, most = site.zones[zone], site.conditions.slots_an_event
        self._rng = rng = np.random.default_rng([zone, *length])
        times = _stretches(site, nodes, length.node_slots, rng.random())
        fewer = min(max(len(nodes) * most / _TRIAL_SAMPLES, 1), _MOST_FEWER)
        slots, trials = times.size, math.ceil(length.trials / fewer)
        self.slots, self.starts = slots, times[:, 0]
        """How many quiet slots there are, and when in the lifetime each stretch begins."""
        self.firsts = ((np.arange(trials) + rng.random(trials)) * slots / trials).astype(np.int64)
        """The quiet slot in which each trial begins."""
        self.is_darker = np.arange(len(times)) % _DARKER_EVERY == 1
        self._most, self._rows = most, times % site.timeline.rows
        self._deals = rng.integers(2**32, size=len(times)).tolist()
        self.order = Order(
            self._in_order(
                np.arange(slots), (self.firsts[:, None] + np.arange(most)).clip(max=slots - 1)
            ),
            self._in_order(np.full(slots, -1), np.arange(trials).repeat(most)),
            self._in_order(np.arange(slots), slots + np.arange(trials * most)),
            most,
        )

        ranks = rng.random((trials, len(nodes))).argsort(axis=1).T
        sees = ranks < (site.conditions.seen_by or len(nodes))
        phases = (np.arange(len(nodes))[:, None] + rng.random(trials)) / len(nodes)
        parts = self._rows * site.conditions.slot_s % DAY_S * _PARTS_OF_A_DAY // DAY_S
        self.alike = Alike(
            pools=np.unique([node.identity for node in nodes], return_inverse=True)[1],
            groups=(2 * parts.astype(np.int64) + kinds[0].lifetime.is_rich_at(times)).ravel(),
        )
        self._sensed: dict[int, Sensed] = {}
        self._first_sharer: dict[int, int] = {}
        self.by_node: dict[int, NodeCues] = {}
        for kind in kinds:
            blocks = times.shape[1] // BLOCK
            harvests_j = kind.lifetime.harvests_j(self.starts, self.is_darker, blocks, BLOCK)
            alike: dict[str, list[SiteNode]] = {}
            for node in (node for node in kind.nodes if node.zone == zone):
                alike.setdefault(node.identity, []).append(node)
            for own in alike.values():
                columns = [node.number - nodes[0].number for node in own]
                self._add(own, sees[columns], phases[columns], harvests_j)
        self._values = functools.lru_cache(_LEARNERS_KEPT * len(self._sensed))(
            lambda first, learning: self._sensed[first].values(learning)
        )

    def values(self, node: SiteNode, learning: Learning | None) -> Values:
        return self._values(self._first_sharer[node.number], learning)

    def _add(
        self, nodes: Sequence[SiteNode], sees: NDArray[np.bool_], phases: Floats, harvests_j: Floats
    ) -> None:
        """Alike nodes with one log, along which all their trials are then played in one pass."""
        site = nodes[0].surroundings
        samples = quiet_samples(site)
        places = np.array([self._log_rows(node, len(samples)) for node in nodes])
        firsts = places[:, self.firsts].ravel()
        order = firsts.argsort(kind="stable")
        rises = event_rises(site, phases.ravel()) * sees.reshape(-1, 1)
        self._sensed[nodes[0].number] = Sensed(
            samples, firsts[order], rises[order], site.signal_counts < 0
        )
        ranks = order.argsort().reshape(len(nodes), -1, 1)
        tried = len(samples) + self._most * ranks + np.arange(self._most)
        rows = self._rows.ravel() if site.gains_in_order else np.zeros(0, np.int64)
        for node, quiet, events in zip(nodes, places, tried, strict=True):
            fades = (rows + node.surroundings.gains_shift) % len(site.gains_db)
            self._first_sharer[node.number] = nodes[0].number
            self.by_node[node.number] = NodeCues(
                seed=int(self._rng.integers(2**62)),
                places=self._in_order(quiet, events),
                harvests_j=harvests_j,
                gains_db=site.gains_db,
                fades=fades.astype(np.int32),
            )

    def _log_rows(self, node: SiteNode, samples: int) -> Ints:
        """By slot, where in its samples a node is."""
        if node.log_samples is None:
            shifts = self._rng.integers(samples, size=len(self._deals))
            rows = np.arange(self._rows.shape[1])
        else:
            shifts = np.array([node.log_turn.shift(deal) for deal in self._deals])
            rows = node.surroundings.log_rows[self._rows]
        shifted: Ints = (rows + shifts[:, None]).ravel() % samples
        return shifted

    def _in_order(self, quiet: Ints, tried: Ints) -> Places:
        return np.insert(quiet, self.firsts.repeat(self._most), tried.ravel()).astype(np.int32)


def _stretches(site: Site, nodes: Sequence[SiteNode], node_slots: int, offset: float) -> Ints:
    """The times that are counted, a stretch to a row. They cover the logs evenly."""
    log = max(len(node.surroundings.log) for node in nodes)
    slots = max(node_slots // len(nodes), min(log, _FEWEST_SLOTS))
    passes = max(round(slots / log), 1)
    count = passes * math.ceil(_STRETCHES / passes)
    apart = passes * log / count
    length = BLOCK * math.ceil((apart if slots >= log else slots / count) / BLOCK)
    skipped = max(site.lifetime_passes * site.timeline.rows // log - passes, 0)
    places = np.arange(count)
    starts = apart * places + log * np.floor(skipped * (places + offset) / count)
    starts += offset * max(apart - length, 0)
    times: Ints = starts.astype(np.int64)[:, None] + np.arange(length)
    return times
