"""A node as a Markov decision process, under the published model and under the physical one.

With harvest state h, channel level l and battery level k, a report spends table[h, l, k] units.
Then k' = min(k - spend + β, K), where β is the slot's harvest in units.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

UNIT_J = 0.1
EVENT = 0.5
"""Π1, the chance of the event in a slot."""
KEEP, KEEP_CHANCE = 0.2, 0.9
"""The outage limit's η and ζ."""
LEVEL_FLOORS = np.array([0, 0.1, 0.3, 0.6, 1.2])
"""The least gain of each channel level."""


@dataclass(frozen=True)
class Sensor:
    false_alarm: float
    detection: float
    noise_w: float
    mean_gain: float

    @property
    def report_chance(self) -> float:
        return (1 - EVENT) * self.false_alarm + EVENT * self.detection

    @property
    def level_shares(self) -> Floats:
        return np.asarray(-np.diff(np.exp(-LEVEL_FLOORS / self.mean_gain), append=0))

    @property
    def j_terms(self) -> tuple[tuple[float, float], ...]:
        """The paper's (A, B) and (C, D). Its J is the sum of (1 + A·snr) / (1 + B·snr) of both."""
        pf, pd = self.false_alarm, self.detection
        return (
            (pf * (1 - pd) + pd * (pd - pf), pd * (1 - pd)),
            (pd * (1 - pf) - pf * (pd - pf), pf * (1 - pf)),
        )

    def log_ratio(self, received: Floats, amplitude: Floats) -> Floats:
        """ln f(y | event) / f(y | none), with y and the amplitude in deviations of the noise."""
        sent = amplitude * (received - amplitude / 2)
        event, none = (
            np.logaddexp(np.log(1 - chance), np.log(chance) + sent)
            for chance in (self.detection, self.false_alarm)
        )
        return np.asarray(event - none)


SENSORS = (Sensor(0.2, 0.9, 1, 1.1), Sensor(0.1, 0.75, 1.5, 1.2))


@dataclass(frozen=True)
class Process:
    sensor: Sensor
    spend_chance: float
    watts_per_unit: float
    """What the budget counts for each unit in the table."""
    j: Floats
    """[l, spend]"""
    limit: Floats
    """[k]: the largest spend allowed."""
    refill: Floats
    """[h, level after the spend, h', k']"""

    def chain(self, table: Ints) -> Floats:
        """The chance of each step from (h, k) to (h', k'), as a square matrix."""
        states, size = self.refill.shape[:2]
        h, k = np.ogrid[:states, :size]
        steps = (1 - self.spend_chance) * self.refill
        for level, share in enumerate(self.sensor.level_shares):
            steps += self.spend_chance * share * self.refill[h, k - table[:, level]]
        return steps.reshape(states * size, -1)

    def steady_state(self, table: Ints) -> Floats:
        """ψ[h, k], from ψ·(I - P + 1) = 1."""
        chain = self.chain(table)
        psi = np.linalg.solve((np.eye(len(chain)) - chain + 1).T, np.ones(len(chain)))
        return np.asarray(psi.reshape(len(table), -1))

    def j_and_power(self, table: Ints) -> Floats:
        """[2, h, k]: both are means over the channel levels."""
        j = self.j[np.arange(len(self.j))[:, None], table]
        return self.sensor.level_shares @ np.array([j, self.watts_per_unit * table])

    def score(self, table: Ints) -> Floats:
        """The steady state's J and power."""
        return np.tensordot(self.j_and_power(table), self.steady_state(table))


def refill_matrix(at_least: Floats) -> Floats:
    """[level before the harvest, k'], from Pr(β ≥ n) for n = 0 to K."""
    k = np.arange(len(at_least))
    return np.asarray(-np.diff(at_least[np.maximum(k - k[:, None], 0)], append=0))


def published_process(sensor: Sensor, mean_units: float, battery: int) -> Process:
    k = np.arange(battery + 1)
    snr = np.outer(LEVEL_FLOORS, k) / sensor.noise_w
    j = np.sum([(1 + a * snr) / (1 + b * snr) for a, b in sensor.j_terms], axis=0)
    outage = -mean_units * np.log((EVENT - 1 + KEEP_CHANCE) / EVENT) + (1 - KEEP) * k
    at_least = np.exp(-np.maximum(k - 1, 0) / mean_units)  # β is the energy, rounded up
    refill = refill_matrix(at_least)[None, :, None]
    return Process(sensor, EVENT, 1, j, np.minimum(k, outage), refill)


def physical_process(sensor: Sensor, mean_units: float, battery: int) -> Process:
    k, q = np.arange(battery + 1), sensor.report_chance
    ratio = np.exp(-1 / mean_units)
    at_least = np.where(k == 0, 1, mean_units * (1 - ratio) * ratio ** (k - 1))
    refill = refill_matrix(at_least)
    limit = np.zeros(battery + 1)
    for level in k:
        kept = refill[level::-1, k > KEEP * level].sum(axis=1)  # by spend
        limit[level] = np.flatnonzero((1 - q) * kept[0] + q * kept >= KEEP_CHANCE).max(initial=0)
    return Process(sensor, q, q, physical_j(sensor, battery), limit, refill[None, :, None])


def physical_j(sensor: Sensor, battery: int) -> Floats:
    """[l, spend]: the J-divergence of the two mixtures, averaged over each level's gains.

    The densities differ by (Pd - Pf)·(N(amplitude, 1) - N(0, 1)), so J is Pd - Pf times the rise
    of the mean log ratio when the node sends.
    """
    noise, noise_weights = np.polynomial.hermite_e.hermegauss(96)
    points, gain_weights = np.polynomial.legendre.leggauss(48)
    rows = []
    for floor, share in zip(LEVEL_FLOORS, sensor.level_shares, strict=True):
        chance_above = np.exp(-floor / sensor.mean_gain) - share * (points + 1) / 2
        gains = -sensor.mean_gain * np.log(chance_above)
        amplitude = np.sqrt(np.outer(np.arange(battery + 1), gains) / sensor.noise_w)[..., None]
        rise = sensor.log_ratio(amplitude + noise, amplitude) - sensor.log_ratio(noise, amplitude)
        rows.append(rise @ (noise_weights / noise_weights.sum()) @ (gain_weights / 2))
    return np.asarray((sensor.detection - sensor.false_alarm) * np.array(rows))
