"""How often a node's samples reach each value, in quiet and in an event."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.packet.simulation.site import SiteNode
from ehwsn_deploy.packet.simulation.values import NO_VALUE, Sensed, event_rises, quiet_samples
from ehwsn_deploy.policy.packet_table import HIGHEST_SCORE, Learning

TINY = 1e-13
"""Below any rate of false alarms that can be asked for."""
_REACH_SIGMAS, _POINTS = 8, 400
_EVENT_SAMPLES, _SHORTEST_EVENT = 2**15, 4
"""Played to learn an event's scores. Shorter events get no more trials, which cost the most."""
_COUNTED = 200, 20
"""The tail goes on as it falls between these counts, beyond which the counts say little."""


class GradeShares(NamedTuple):
    """Each grade's share of the slots."""

    quiet: Floats
    event: Floats

    def usual(self, event_share: float) -> Floats:
        return (1 - event_share) * self.quiet + event_share * self.event

    @property
    def divergence(self) -> Floats:
        """By grade, the J that a report carries if it arrives."""
        log_ratios = np.log(self.event.clip(min=TINY) / self.quiet.clip(min=TINY))
        carried: Floats = (self.event - self.quiet).clip(min=0) * log_ratios.clip(min=0)
        return carried


class Tails:
    """The share of the slots whose value reaches each of `values`."""

    def __init__(self, values: Ints, quiet: Floats, event: Floats) -> None:
        self.values, self._event = values.astype(float), event
        self._quiet_nats, self._event_nats = -np.log(np.clip([quiet, event], TINY, None))

    def shares(self, thresholds: Sequence[float] | Ints | Floats) -> GradeShares:
        reached = np.zeros((2, len(thresholds) + 2))
        reached[:, 0] = 1
        for row, nats in zip(reached, (self._quiet_nats, self._event_nats), strict=True):
            row[1:-1] = np.exp(-np.interp(thresholds, self.values, nats))
        return GradeShares(*(reached[:, :-1] - reached[:, 1:]))

    def quiet_value(self, share: float) -> float:
        """The value that this share of quiet slots reaches."""
        return float(np.interp(-math.log(share), self._quiet_nats, self.values))

    def event_value(self, share: float) -> float:
        return float(np.interp(-share, -self._event, self.values))


class _Sensors:
    """Alike nodes, which compare equal to others that get the same samples and events."""

    def __init__(self, nodes: Sequence[SiteNode]) -> None:
        self.nodes, site = nodes, nodes[0].surroundings
        self._key = (
            frozenset(node.identity.removeprefix(node.kind) for node in nodes),
            (site.offset_counts, site.noise_counts) if nodes[0].log_samples is None else None,
            (site.signal_counts, site.event_slots, site.rise_slots),
        )

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Sensors) and self._key == other._key


def tails_of(nodes: Sequence[SiteNode], learning: Learning | None) -> Tails:
    """The tails of alike nodes together."""
    return _tails(_Sensors(nodes), learning)


@functools.lru_cache(maxsize=512)
def _tails(sensors: _Sensors, learning: Learning | None) -> Tails:
    nodes, sensors.nodes = sensors.nodes, ()  # The cache keeps its key, which must keep no site.
    return _learned_tails(nodes, learning) if learning else _gaussian_tails(nodes[0])


def _gaussian_tails(node: SiteNode) -> Tails:
    site = node.surroundings
    mean = -1 - site.offset_counts if site.signal_counts < 0 else site.offset_counts
    noise, signal = site.noise_counts, abs(site.signal_counts)
    steps = np.linspace(-_REACH_SIGMAS, _REACH_SIGMAS, _POINTS) * noise
    values = np.unique(np.ceil(np.append(mean + steps, mean + signal + steps))).astype(np.int64)

    def tail(shift: float) -> Floats:
        # A rounded sample reaches a value from half a count below it.
        sigmas = (values - 0.5 - mean - shift) / noise / math.sqrt(2)
        return np.array([math.erfc(each) / 2 for each in sigmas.tolist()])

    grown = np.ones(1)
    if site.rise_slots:
        grown = ((np.arange(16) + 0.5) / 16 * site.event_slots / site.rise_slots).clip(max=1)
    return Tails(values, tail(0), np.mean([tail(share * signal) for share in grown], axis=0))


def _learned_tails(nodes: Sequence[SiteNode], learning: Learning) -> Tails:
    """From the scores along each different log, with events spread evenly over it."""
    logs = {node.identity: node.surroundings for node in nodes}.values()
    scores, rng = np.arange(HIGHEST_SCORE + 1), np.random.default_rng(0)
    counts = np.zeros((2, len(scores)))
    for site in logs:
        samples = quiet_samples(site)
        events = math.ceil(_EVENT_SAMPLES / len(logs) / max(site.event_slots, _SHORTEST_EVENT))
        firsts = ((np.arange(events) + rng.random(events)) * len(samples) / events).astype(np.int64)
        rises = event_rises(site, rng.random(events))
        values = Sensed(samples, firsts, rises, site.signal_counts < 0).values(learning)
        for row, own in zip(counts, np.split(values, [len(samples)]), strict=True):
            row += np.bincount(own[own != NO_VALUE], minlength=len(scores))
    quiet, event = np.cumsum(counts[:, ::-1], axis=1)[:, ::-1]

    start, last = (max(int(np.count_nonzero(quiet >= least)) - 1, 0) for least in _COUNTED)
    start = min(start, last - 1) if last else 0
    fall = math.log(quiet[start] / quiet[last]) / (last - start) if last else 1.0
    # A flat part, as between a sensor's noise and its wild values, still has to end.
    beyond = quiet[last] * np.exp(-max(fall, 1 / HIGHEST_SCORE) * (scores - last).clip(min=0))
    quiet = np.where(scores > last, np.maximum(quiet, beyond), quiet)
    return Tails(scores, quiet / quiet[0], event / max(event[0], 1))
