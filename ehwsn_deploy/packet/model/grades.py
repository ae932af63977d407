"""A packet node as the solver sees it: what each grade tells, and which reports arrive.

A sample has grade g with the chance p0(g) in quiet and p1(g) in an event. A report at radio level a
arrives with the chance d(l, a) that output − path loss + fading reaches the sensitivity, given the
channel level l. The J-divergence that such packets carry is

    r(l, g, a) = d(l, a) · (p1 − p0) · ln(p1 / p0)    where p1 > p0, and else 0.

Tables have the shape (channel levels, grades, bands of charge). The source is Fernandez-Bes,
Cid-Sueiro and Marques, arXiv 2502.00940, on censoring with a threshold that follows the battery.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np

from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.channel import level_shares, relative_thresholds
from ehwsn_deploy.model.fading import Fading
from ehwsn_deploy.model.spec import SAMPLE_MAX, SAMPLE_MIN, Channel
from ehwsn_deploy.policy.packet_spec import PacketNodeSpec, Sensor

_GRADES = 15
_LOWEST_SIGMAS = 0.25
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class PacketProcess:
    """With feedback, channel level 0 stands for an unknown link, and has no share of the slots."""

    quiet: Floats
    """By grade: p0."""
    event: Floats
    """By grade: p1."""
    usual: Floats
    """By grade: its share of all slots."""
    level_shares: Floats
    arrival: Floats
    """By channel level and action: d."""
    cost_j: Floats
    """By action."""

    @cached_property
    def log_ratios(self) -> Floats:
        """By grade: ln(p1 / p0)."""
        ratios: Floats = np.log(np.maximum(self.event, _TINY) / np.maximum(self.quiet, _TINY))
        return ratios

    @cached_property
    def divergence(self) -> Floats:
        """By grade: the J of a report that arrives."""
        carried: Floats = (self.event - self.quiet).clip(min=0) * self.log_ratios.clip(min=0)
        return carried


def choose_grades(sensor: Sensor, lone_false_alarm: float) -> tuple[int, ...]:
    """Thresholds from where a sample starts to speak for an event to where it settles the matter.

    `lone_false_alarm` is the chance a slot with which one node may raise a false alarm by itself.
    The last threshold but one is placed for that, which is all that a strong sensor needs.
    """
    decisive = max(-NormalDist().inv_cdf(min(lone_false_alarm, 0.1)), 2 * _LOWEST_SIGMAS)
    telling = sensor.signal_counts / sensor.noise_counts / 2 - 0.5
    lowest = max(min(telling, decisive - 2), _LOWEST_SIGMAS)
    sigmas = [*np.linspace(lowest, decisive, _GRADES - 1), decisive + 0.5]
    # A rounded sample reaches a threshold from half a count below it.
    edges = {math.ceil(sensor.offset_counts + z * sensor.noise_counts + 0.5) for z in sigmas}
    if not SAMPLE_MIN < min(edges) <= max(edges) <= SAMPLE_MAX:
        raise ValueError(
            f"the thresholds, up to {max(edges):.6g}, do not fit a signed 16-bit sample; "
            "scale the counts down"
        )
    return tuple(sorted(edges))


def build_packet_process(
    node: PacketNodeSpec, grade_thresholds: Sequence[int], prior_h1: float
) -> PacketProcess:
    sensor = node.sensor
    quiet = _grade_chances(sensor, grade_thresholds, sensor.offset_counts)
    event = _grade_chances(sensor, grade_thresholds, sensor.offset_counts + sensor.signal_counts)
    needed = 10 ** np.array(
        [(level.sensitivity_dbm - level.output_dbm) / 10 for level in node.radio]
    )
    shares, arrival = level_shares(node.channel), _arrival(node.channel, needed)
    if node.channel.thresholds:
        shares, arrival = np.append(0, shares), np.vstack([shares @ arrival, arrival])
    return PacketProcess(
        quiet=quiet,
        event=event,
        usual=(1 - prior_h1) * quiet + prior_h1 * event,
        level_shares=shares,
        arrival=np.pad(arrival, ((0, 0), (1, 0))),
        cost_j=np.array([0, *(level.cost_j for level in node.radio)]),
    )


def _grade_chances(sensor: Sensor, thresholds: Sequence[int], mean: float) -> Floats:
    scale = sensor.noise_counts * math.sqrt(2)
    reached = [math.erfc((threshold - 0.5 - mean) / scale) / 2 for threshold in thresholds]
    return -np.diff([1.0, *reached, 0.0])


def _arrival(channel: Channel, needed_gains: Floats) -> Floats:
    """By channel level and radio level, the chance that the gain is enough."""
    if channel.measured:
        enough = needed_gains * (1 - 1e-9)  # An RSSI log holds the sensitivity itself.
        return np.array(
            [np.greater_equal.outer(b.values, enough).mean(0) for b in channel.measured]
        )
    fading = Fading(channel.rician_factor)
    below = np.concatenate([[0], fading.cdf(relative_thresholds(channel)), [1]])[:, None]
    lost = fading.cdf(needed_gains / channel.mean_gain).clip(below[:-1], below[1:])
    chances: Floats = (below[1:] - lost) / np.maximum(np.diff(below, axis=0), _TINY)
    return chances
