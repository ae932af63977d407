"""A node's channel, level by level.

Level l holds the gains from μ_l up to μ_{l+1}, and has the share π_l = F(μ_{l+1}) − F(μ_l) of the
slots, where F is the distribution of the gain (Ardeshiri, Yazdani and Vosoughi, 2019).
"""

import itertools
import math

import numpy as np

from ehwsn_deploy.model.arrays import Floats, normalised
from ehwsn_deploy.model.fading import Fading
from ehwsn_deploy.model.quantise import tidy, tidy_all
from ehwsn_deploy.model.spec import Channel


def relative_thresholds(channel: Channel) -> Floats:
    """The thresholds as multiples of the mean gain."""
    return np.array(tidy_all(np.array(channel.thresholds) / channel.mean_gain))


def level_shares(channel: Channel) -> Floats:
    """The probability of each level (π)."""
    if channel.measured:
        return normalised([level.share for level in channel.measured])
    return Fading(channel.rician_factor).shares(relative_thresholds(channel))


def level_gains(channel: Channel) -> list[tuple[Floats, Floats]]:
    """For each level, gains as multiples of the mean, and the weights that average over them."""
    if channel.measured:
        gains = [np.array(level.values) / channel.mean_gain for level in channel.measured]
        return [(values, np.full(len(values), 1 / len(values))) for values in gains]
    fading = Fading(channel.rician_factor)
    edges = [0.0, *relative_thresholds(channel), math.inf]
    return [fading.quadrature(low, high) for low, high in itertools.pairwise(edges)]


def equally_likely_thresholds(mean_gain: float, factor: float, levels: int) -> tuple[float, ...]:
    """Thresholds that give each level the same share of slots, so that feedback tells the most."""
    gains = Fading(factor).quantile(np.arange(1, levels) / levels)
    return tuple(tidy(tidy(gain, 6) * mean_gain, 15) for gain in gains)


def with_doppler(channel: Channel, doppler_cycles: float) -> Channel:
    """The channel as a Markov chain of levels, at a Doppler shift of that many cycles a slot."""
    fading = Fading(channel.rician_factor)
    rows = fading.transitions(relative_thresholds(channel), tidy(doppler_cycles))
    transitions = tuple(tidy_all(row.round(15), 9) for row in rows)
    return channel.model_copy(update={"transitions": transitions})
