"""The gateway's threshold for a zone, without waiting for false alarms to happen.

In each stretch of the record, a node's slot adds the weight w(g) with the chance a(g) that a packet
of that grade arrives, and else 0. Its generating function is φ(z) = 1 + Σ_g a(g)·(z^w(g) − 1).
Nodes are independent within a stretch, so a window of m slots has the score S with Π_n φ_n^m.

The gateway tests at each arrival. An alarm needs an arrival that lifts S from below T to T or more:

    false alarms a slot ≤ Σ_n [ Pr(S ≥ T) − Pr(S without n's newest slot ≥ T) ]

Both are averaged over the stretches, and read off by one inverse Fourier transform. Chances have
the shape (stretches, grades).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.packet.model.grades import PacketProcess
from ehwsn_deploy.policy.packet_spec import WEIGHTS_A_NAT, PacketConditions

_FIRST_SIZE, _LARGEST_SIZE = 768, 768 * 2**10
_DAMPING = 1e-10
"""Of |z|^size. High scores would else wrap around and pass for low ones."""
_TRUSTED = 0.4
"""The share of the transform in which undoing the damping leaves rounding below 1e-11."""
_BLOCK = 2**13
_SMOOTH = 1.5


class Voices(NamedTuple):
    """What the gateway hears of some alike nodes."""

    nodes: int
    weights: Ints
    quiet: Floats
    """a(g) with no event."""
    event: Floats


class Alarm(NamedTuple):
    threshold: int
    false_alarms: float
    """A slot."""
    detection: float
    """The chance that an event's own packets reach the threshold."""
    merit: float
    """`detection` if the threshold could lie between whole numbers, which a search can follow."""


def weights_for(process: PacketProcess, arriving: Floats, lift: float = 0) -> Ints:
    """ln(p1/p0) less the log ratio of silence, given each grade's mean chance of arriving.

    Silence says less at night than in the mean, so it can pay to `lift` them all by some nats.
    """
    unheard = [
        max(1 - float(arriving @ chances), 1e-6) for chances in (process.event, process.quiet)
    ]
    nats = process.log_ratios - np.log(unheard[0] / unheard[1]) + lift
    weights: Ints = np.rint(WEIGHTS_A_NAT * nats).clip(1, 2**15).astype(np.int64)
    weights[0] = 0
    return weights


def place_alarm(conditions: PacketConditions, voices: Sequence[Voices], allowed: float) -> Alarm:
    """The lowest threshold with at most `allowed` false alarms a slot."""
    size = _FIRST_SIZE
    while (rates := _false_alarms(conditions, voices, size))[-1] > allowed and size < _LARGEST_SIZE:
        size *= 2
    too_many = np.flatnonzero(rates[:-1] > allowed)
    threshold = int(too_many[-1]) + 1 if len(too_many) else 1
    reached = _reached(conditions, voices, size)
    merit = reached[threshold]
    lower, upper = rates[threshold - 1 : threshold + 1]
    if upper < allowed < lower < _SMOOTH * upper:
        merit += (reached[threshold - 1] - merit) * (allowed - upper) / (lower - upper)
    return Alarm(threshold, float(upper), float(reached[threshold]), float(merit))


def alarm_at(conditions: PacketConditions, voices: Sequence[Voices], threshold: int) -> Alarm:
    """What a given threshold does."""
    size = max(int((threshold + 2) / _TRUSTED) + 1, _FIRST_SIZE)
    detection = float(_reached(conditions, voices, size)[threshold])
    rate = float(_false_alarms(conditions, voices, size)[threshold])
    return Alarm(threshold, rate, detection, detection)


def _false_alarms(conditions: PacketConditions, voices: Sequence[Voices], size: int) -> Floats:
    """By threshold. Windows count as full, since nodes switched on together are in step."""
    score, rise = _transforms(conditions, voices, [each.quiet for each in voices], size, 1.0)
    crossings = -_below(rise, size)
    # A score that is always high never rises through a threshold, yet alarms after each hold-off.
    staying = (1 - _below(score, size)) / (2 * conditions.slots_an_event)
    return np.maximum(crossings, staying).clip(min=0)


def _reached(conditions: PacketConditions, voices: Sequence[Voices], size: int) -> Floats:
    """By threshold, the chance that an event's score reaches it."""
    part = conditions.window_s / conditions.slot_s - (conditions.slots_an_event - 1)
    score, _ = _transforms(
        conditions, voices, [each.event for each in voices], size, part, rises=False
    )
    return (1 - _below(score, size)).clip(0, 1)


def _transforms(
    conditions: PacketConditions,
    voices: Sequence[Voices],
    chances: Sequence[Floats],
    size: int,
    part: float,
    rises: bool = True,
) -> tuple[np.ndarray, np.ndarray]:
    """The mean transform of the window's score, and of the sum of what the newest slots change.

    A window holds a node's newest slot with the chance `part`.
    """
    turns = np.arange(size // 2 + 1)
    roots = np.exp(-2j * np.pi * np.arange(size) / size)
    whole = conditions.slots_an_event - 1
    steps = [
        (_DAMPING ** (w / size) * roots[w * turns % size] - 1).view(float)  # z^w − 1
        for w in (each.weights[:, None] for each in voices)
    ]
    count, total = len(chances[0]), np.zeros((2, len(turns)), complex)
    for block in np.array_split(np.arange(count), -(-count * len(turns) // _BLOCK)):
        score, rise = np.ones((len(block), len(turns)), complex), np.zeros(1, complex)
        for each, chance, step in zip(voices, chances, steps, strict=True):
            change = (chance[block] @ step).view(complex)
            newest = 1 + part * change
            score *= _power(newest * _power(1 + change, whole) if whole else newest, each.nodes)
            if rises:
                rise = rise + each.nodes * change / newest
        total += score.sum(axis=0), (score * rise).sum(axis=0)
    return total[0] / count, total[1] / count


def _power(base: np.ndarray, exponent: int) -> np.ndarray:
    """By squaring, which is ten times as fast as NumPy's power of complex numbers."""
    if exponent == 1:
        return base
    half = _power(base * base, exponent // 2)
    return half * base if exponent % 2 else half


def _below(transform: np.ndarray, size: int) -> Floats:
    """For each T that can be trusted, the mass at scores below T."""
    scores = np.arange(int(size * _TRUSTED))
    mass = np.fft.irfft(transform, size)[: len(scores)] * _DAMPING ** (-scores / size)
    return np.append(0, np.cumsum(mass))
