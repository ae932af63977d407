"""How often a node's samples reach each value, in quiet and in events.

A *value* is what the node grades: its score if it learns, and else its sample.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.compiled import compiled_inner_loop
from ehwsn_deploy.model.spec import DAY_S, SAMPLE_MAX, SAMPLE_MIN
from ehwsn_deploy.packet.simulation.firmware import learner_of
from ehwsn_deploy.packet.simulation.gaps import Flags
from ehwsn_deploy.packet.simulation.node import (
    Learner,
    follow_step,
    forget_sensor,
    scale_of,
    value_of,
)
from ehwsn_deploy.packet.simulation.node_loop import STATE, Surroundings
from ehwsn_deploy.packet.simulation.site import DRIFT, SiteNode
from ehwsn_deploy.policy.packet_table import HIGHEST_SCORE, LEVEL_STEPS, Learning

TINY = 1e-13
"""Below any rate of false alarms that can be asked for."""
STRONGER, STRONGER_SHARE = 3, 0.125
"""Tables must also detect events of this many times `signal_counts`, which weigh this much."""
_REACH_SIGMAS, _POINTS = 8, 400
_SAMPLES, _PIECE = 2**18, 2**12
"""Of longer logs, only so many samples are scored, in pieces of so many from all over them."""
_EVENT_SAMPLES, _FEWEST_EVENTS = 2**15, 16
_COUNTED = 200, 20
"""The tail goes on as it falls between these counts, beyond which the counts say little."""


class GradeShares(NamedTuple):
    """Each grade's share of the slots."""

    quiet: Floats
    event: Floats
    """In the event as it is described."""
    stronger: Floats
    usual: Floats
    """In the long run, with events as often as they come."""

    @property
    def any_event(self) -> Floats:
        return (1 - STRONGER_SHARE) * self.event + STRONGER_SHARE * self.stronger

    @property
    def divergence(self) -> Floats:
        """By grade, the J that a report carries if it arrives."""
        log_ratios = np.log(self.event.clip(min=TINY) / self.quiet.clip(min=TINY))
        carried: Floats = (self.event - self.quiet).clip(min=0) * log_ratios.clip(min=0)
        return carried


class Tails:
    """The share of the slots whose value reaches each of `values`, in each case of GradeShares."""

    def __init__(self, values: Ints, tails: GradeShares, scale_counts: float = 1) -> None:
        self.values, self._tails = values.astype(float), tails
        self._nats = -np.log(np.clip(tails, TINY, None))
        self.scale_counts = scale_counts
        """For a node that learns, the rise that usually scores SCORE_STEPS."""

    def shares(self, thresholds: Sequence[float] | Ints | Floats) -> GradeShares:
        reached = np.zeros((len(self._nats), len(thresholds) + 2))
        reached[:, 0] = 1
        for row, nats in zip(reached, self._nats, strict=True):
            row[1:-1] = np.exp(-np.interp(thresholds, self.values, nats))
        return GradeShares(*(reached[:, :-1] - reached[:, 1:]))

    def quiet_value(self, share: float) -> float:
        """The value that this share of quiet slots reaches."""
        return float(np.interp(-math.log(share), self._nats[0], self.values))

    def event_value(self, share: float) -> float:
        return float(np.interp(-share, -self._tails.event, self.values))

    def stronger_value(self, share: float) -> float:
        return float(np.interp(-share, -self._tails.stronger, self.values))


class _Sensors:
    """Alike nodes, which compare equal to others that get the same samples and events."""

    def __init__(self, nodes: Sequence[SiteNode]) -> None:
        self.nodes, site = nodes, nodes[0].surroundings
        self._key = (
            frozenset(node.identity.removeprefix(node.kind) for node in nodes),
            None if nodes[0].logs else (site.offset_counts, site.noise_counts, site.slot_s),
            (site.signal_counts, site.event_slots, site.rise_slots, nodes[0].event_share),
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
    centres = mean + signal * np.array([0, 1, STRONGER])
    values = np.unique(np.ceil(centres[:, None] + steps)).astype(np.int64)
    grown = np.ones(1)
    if site.rise_slots:
        grown = ((np.arange(16) + 0.5) / 16 * site.event_slots / site.rise_slots).clip(max=1)

    def tail(shift: float) -> Floats:
        # A rounded sample reaches a value from half a count below it.
        sigmas = (values - 0.5 - mean - shift) / noise / math.sqrt(2)
        return np.array([math.erfc(each) / 2 for each in sigmas.tolist()])

    quiet = tail(0)
    event, stronger = (
        np.mean([tail(share * strength * signal) for share in grown], axis=0)
        for strength in (1, STRONGER)
    )
    usual = quiet + node.event_share * (event - quiet)
    return Tails(values, GradeShares(quiet, event, stronger, usual))


class _Pieces(NamedTuple):
    """Pieces of a sensor's samples, a piece to a row."""

    samples: Floats
    offsets: NDArray[np.int32]
    is_quiet: Flags


def _learned_tails(nodes: Sequence[SiteNode], learning: Learning) -> Tails:
    """From the scores along each different log, with made-up events spread evenly over it."""
    different = {node.identity: node for node in nodes}.values()
    site, rng = nodes[0].surroundings, np.random.default_rng(0)
    learner, scales = learner_of(learning, site.signal_counts < 0), []
    counts = np.zeros((len(GradeShares._fields), HIGHEST_SCORE + 1))
    events = max(round(_EVENT_SAMPLES / len(different) / max(site.event_slots, 4)), _FEWEST_EVENTS)
    for node in different:
        pieces = _logged(node, len(different)) if node.logs else _drawn(node.surroundings, drift=0)
        quiet_rows = np.flatnonzero(pieces.is_quiet)
        firsts = np.sort(rng.choice(quiet_rows, events)) if len(quiet_rows) else quiet_rows
        rises = _event_rises(site, rng.random(len(firsts)))
        scales.append(_count_scores(pieces, learner, firsts, rises, np.zeros(2, STATE), counts))
    if not nodes[0].logs:
        # The hours in which the level drifts upwards have most of the false alarms. Their slope is
        # taken as half of the steepest in the daily swing that such a node must bear.
        drifting = np.zeros_like(counts)
        pieces = _drawn(site, drift=math.pi * DRIFT * site.slot_s / DAY_S)
        _count_scores(pieces, learner, firsts[:0], rises, np.zeros(2, STATE), drifting)
        counts[0] = drifting[0]
    quiet, event, stronger, usual = np.cumsum(counts[:, ::-1], axis=1)[:, ::-1]
    quiet, event, stronger, usual = (
        each / max(each[0], 1) for each in (_continued(quiet.clip(min=0)), event, stronger, usual)
    )
    usual = np.maximum(usual, quiet) + nodes[0].event_share * (event - quiet)
    tails = GradeShares(quiet, event, stronger, usual)
    return Tails(np.arange(HIGHEST_SCORE + 1), tails, float(np.mean(scales)) / LEVEL_STEPS)


def _continued(reaching: Floats) -> Floats:
    """Counts of quiet scores, with the tail continued where too few samples are left to show it."""
    scores = np.arange(len(reaching))
    start, last = (max(int(np.count_nonzero(reaching >= least)) - 1, 0) for least in _COUNTED)
    start = min(start, last - 1) if last else 0
    fall = math.log(reaching[start] / reaching[last]) / (last - start) if last else 1.0
    # A flat part, as between a sensor's noise and its wild values, still has to end.
    beyond = reaching[last] * np.exp(-max(fall, 1 / HIGHEST_SCORE) * (scores - last).clip(min=0))
    return np.where(scores > last, np.maximum(reaching, beyond), reaching)


def _logged(node: SiteNode, logs: int) -> _Pieces:
    assert node.logs
    site, count = node.surroundings, max(_SAMPLES // logs // _PIECE, 4)
    rows = np.arange(len(site.log))[None]
    if count * _PIECE < len(site.log):
        rows = np.linspace(0, len(site.log) - _PIECE, count).astype(int)[:, None] + np.arange(
            _PIECE
        )
    return _Pieces(
        site.log[rows].astype(float), site.log_offsets[rows], node.logs.is_quiet_row[rows]
    )


def _drawn(site: Surroundings, drift: float) -> _Pieces:
    """Gaussian noise, on a level that moves towards an event by `drift` times the noise a slot."""
    noise, slope = _noise(), math.copysign(drift * site.noise_counts, site.signal_counts)
    # A sample has only 16 bits, so the pieces of a steep drift are short.
    while abs(slope) * noise.shape[1] > SAMPLE_MAX and noise.shape[1] > 256:
        noise = noise.reshape(2 * len(noise), -1)
    samples = site.noise_counts * noise + slope * (np.arange(noise.shape[1]) - noise.shape[1] / 2)
    return _Pieces(samples, np.zeros(noise.shape, np.int32), np.ones(noise.shape, bool))


@functools.cache
def _noise() -> Floats:
    return np.random.default_rng(0).standard_normal((_SAMPLES // _PIECE // 2, _PIECE))


def _event_rises(site: Surroundings, phases: Floats) -> Floats:
    """What events add slot by slot, if they begin these parts of a slot before their first one."""
    since = phases[:, None] + np.arange(math.ceil(site.event_slots))
    grown = (since / site.rise_slots).clip(max=1) if site.rise_slots else 1
    return np.where(since < max(site.event_slots, 1), site.signal_counts * grown, np.nan)


@compiled_inner_loop
def _count_scores(
    pieces: _Pieces,
    learner: Learner,
    firsts: Ints,
    rises: Floats,
    states: NDArray[Any],
    counts: Floats,
) -> float:
    """Add each score to its rows of `counts`, and give the mean scale in quiet.

    `firsts` has the places at which a copy of the node is tried with an event's `rises`.
    """
    samples, offsets, is_quiet = pieces
    length, event, scales = samples.shape[1], 0, 0.0
    for piece in range(len(samples)):
        forget_sensor(states[0])
        for row in range(length):
            follow_step(states[0], learner, offsets[piece, row] - offsets[piece, max(row - 1, 0)])
            while event < len(firsts) and firsts[event] == piece * length + row:
                for case, strength in (1, 1), (2, STRONGER):
                    states[1] = states[0]
                    for slot in range(rises.shape[1]):
                        if not math.isnan(rises[event, slot]):
                            at = min(row + slot, length - 1)
                            quiet = samples[piece, at] - offsets[piece, at] + offsets[piece, row]
                            sample = _sample(quiet + strength * rises[event, slot])
                            counts[case, value_of(states[1], learner, sample)] += 1
                event += 1
            score = value_of(states[0], learner, _sample(samples[piece, row]))
            counts[0, score] += is_quiet[piece, row]
            counts[3, score] += 1
            scales += is_quiet[piece, row] * scale_of(states[0], learner)
    return scales / max(int(is_quiet.sum()), 1)


@compiled_inner_loop
def _sample(counts: float) -> int:
    return min(max(math.floor(counts + 0.5), SAMPLE_MIN), SAMPLE_MAX)
