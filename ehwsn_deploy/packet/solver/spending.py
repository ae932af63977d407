"""Ever dearer ways for a node to report its grades.

At a price λ on a joule, a sample is sent at the radio level with the most

    (chance that it arrives) · (worth of its grade) − λ · (cost of the level)

or not at all. As the price falls, more grades are sent, and at stronger levels. Each change gives
one more *option*, and each band of charge takes the option that is nearest to its spend.
"""

import math
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.packet.simulation.node_loop import Hardware
from ehwsn_deploy.packet.simulation.samples import TINY, GradeShares
from ehwsn_deploy.packet.solver.grades import LEAST_NATS, log_ratios
from ehwsn_deploy.packet.solver.parameters import Parameters

_WORTHS = np.geomspace(1, 1e5, 120)
"""Beside the least that is worth a report. A level that needs more adds next to nothing."""
_MOST_OF_THE_CREDIT = 0.9
"""A table may use this share of the refill, so that there is credit when an event comes."""


class Reach(NamedTuple):
    """What a node's link delivers."""

    rssi_thresholds_dbm: tuple[int, ...]
    level_shares: Floats
    """How often the node has each RSSI level."""
    delivery: Floats
    """By RSSI level and choice, the chance that a report outlasts the fading."""

    @property
    def mean(self) -> Floats:
        return self.level_shares @ self.delivery


class Options(NamedTuple):
    """The ways to report the grades, from silence up to the dearest."""

    choices: Ints
    """The radio level, by option, RSSI level and grade."""
    spends_j: Floats
    """The mean energy that each option takes in a slot."""
    log_prices: Floats

    def nearest(self, spends_j: Floats) -> Ints:
        """The options that come nearest, by ratio. Below half of the cheapest, that is silence."""
        paid_j = self.spends_j[1:]
        edges_j = np.append(paid_j[:1] / 2, np.sqrt(paid_j[:-1] * paid_j[1:]))
        return np.searchsorted(edges_j, spends_j)


def priced_options(
    hardware: Hardware,
    reach: Reach,
    of_use: Floats,
    shares: GradeShares,
    parameters: Parameters,
) -> Options:
    """`of_use` is the share of each choice's reports that crowding leaves useful in an event."""
    usual = shares.usual
    ratios = log_ratios(shares)[1:].clip(min=LEAST_NATS)
    # The divergence that a report adds, for each time that its grade comes up.
    quiet_part = shares.quiet[1:].clip(min=TINY) / usual[1:].clip(min=TINY)
    worths = np.log(quiet_part * (np.exp(ratios) * (ratios - 1) + 1))
    worths = math.exp(parameters.focus) * np.maximum.accumulate(worths)
    airtimes = hardware.airtime_us[1:] / hardware.airtime_us[1:].min()
    costs = np.append(0, hardware.cost_j[1:] * airtimes**parameters.brevity)
    delivery = reach.delivery * of_use

    steps = _WORTHS * float((costs[1:] / delivery[:, 1:].clip(min=1e-9)).min())
    best = (1.001 * steps[:, None, None] * delivery - costs).argmax(axis=2)
    changes = np.flatnonzero(np.diff(best, axis=0, prepend=0).any(axis=1))
    steps, best = np.log(steps[changes]), np.vstack([np.zeros_like(best[0]), best[changes]])
    log_prices = np.unique(worths[:, None] - steps)[::-1]
    places = np.searchsorted(steps, worths - log_prices[:, None] + 1e-9, side="right")
    return _options(hardware, reach, usual, best[places].transpose(0, 2, 1), log_prices)


def fixed_options(hardware: Hardware, reach: Reach, usual: Floats, choice: int) -> Options:
    """A simple rule's: one radio level, from ever lower grades."""
    count = len(usual) - 1
    by_grade = choice * np.tri(count, dtype=np.int64)[:, None, ::-1]
    choices = by_grade.repeat(len(reach.level_shares), axis=1)
    return _options(hardware, reach, usual, choices, -np.arange(count, dtype=float))


def _options(
    hardware: Hardware, reach: Reach, usual: Floats, choices: Ints, log_prices: Floats
) -> Options:
    """With silence as the first option and as grade 0, and none that outruns the credit."""
    options = np.zeros((len(choices) + 1, choices.shape[1], len(usual)), np.int64)
    options[1:, :, 1:] = choices
    spends_j, airtimes_us = (
        by_choice[options] @ usual @ reach.level_shares
        for by_choice in (hardware.cost_j, hardware.airtime_us)
    )
    count = np.count_nonzero(
        np.maximum.accumulate(airtimes_us) <= _MOST_OF_THE_CREDIT * hardware.refill_us
    )
    spends_j = np.maximum.accumulate(spends_j)
    return Options(options[:count], spends_j[:count], np.append(np.inf, log_prices)[:count])
