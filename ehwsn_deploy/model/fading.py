"""Rician fading with a mean power gain of 1. Rayleigh, its factor 0, needs no SciPy.

With the factor κ, the gain is |h|² for h = √(κ/(κ + 1)) + a circular Gaussian of power 1/(κ + 1).
From slot to slot the scatter keeps the correlation J₀(2π·f_d·T_s) of Clarke's model.
"""

import functools
import itertools
import math

import numpy as np

from ehwsn_deploy.model.arrays import Floats, normalised, read_between

_REACH_SIGMAS = 9
_SHARES = 2**13
_GAUSSIAN_FROM = 1e4
"""Above this non-centrality the amplitude is Gaussian, and the exact series is slow."""


@functools.cache
def _legendre(count: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre points and weights on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


class Fading:
    """The gain |h|² of a fixed path plus circular Gaussian scatter, `factor` times weaker."""

    def __init__(self, factor: float) -> None:
        self._factor = factor
        self._direct = math.sqrt(factor / (factor + 1))
        self._sigma = math.sqrt(0.5 / (factor + 1))

    def cdf(self, gain: Floats) -> Floats:
        if not self._factor:
            return -np.expm1(-gain)
        return _rice_cdf(np.sqrt(gain), np.array(self._direct), self._sigma)

    def quantile(self, share: Floats) -> Floats:
        if not self._factor:
            return -np.log1p(-np.minimum(share, 1 - 2**-53))
        amplitudes = read_between(self._amplitude_by_share, share * _SHARES)
        tails = np.abs(share - 0.5) > 0.49  # Where even steps of share are too coarse.
        amplitudes[tails] = np.interp(share[tails], *self._cdf_by_amplitude)
        return amplitudes**2

    @functools.cached_property
    def _amplitude_by_share(self) -> Floats:
        amplitudes: Floats = np.interp(np.arange(_SHARES + 1) / _SHARES, *self._cdf_by_amplitude)
        return amplitudes

    @functools.cached_property
    def _cdf_by_amplitude(self) -> tuple[Floats, Floats]:
        amplitudes = np.linspace(*self._span(0, math.inf), 2049)
        return self.cdf(amplitudes**2), amplitudes

    def shares(self, thresholds: Floats) -> Floats:
        """The probability of each level (π)."""
        return np.diff(self.cdf(thresholds), prepend=0, append=1)

    def quadrature(self, low: float, high: float) -> tuple[Floats, Floats]:
        """Gains and weights that average a smooth function over one level."""
        amplitudes, weights = self._panels(np.array(self._span(low, high)), 32)
        return amplitudes**2, weights

    def transitions(self, thresholds: Floats, doppler_cycles: float) -> Floats:
        """Level-to-level probabilities over a slot of `doppler_cycles` = f_d · T_s.

        They come from the joint law of two samples of Clarke's model, which holds at any speed.
        The usual level-crossing formula is its limit for slow fading.
        """
        from scipy.special import j0

        kept = float(j0(2 * math.pi * doppler_cycles))
        renewed = self._sigma * math.sqrt(max(1 - kept**2, 1e-15))
        phases = np.exp(1j * math.pi * (np.arange(48) + 0.5) / 48) if self._factor else np.ones(1)
        rows = []
        for low, high in itertools.pairwise([0.0, *thresholds, math.inf]):
            start, end = self._span(low, high)
            # Slow fading leaves a level only from close to its edges.
            rim = min(6 * renewed, (end - start) / 3)
            amplitudes, weights = self._panels(np.array([start, start + rim, end - rim, end]), 16)
            pull = np.outer(amplitudes, phases.real) * self._direct / self._sigma**2
            phase_weights = np.exp(pull - pull.max(axis=1, keepdims=True))
            joint = (weights / phase_weights.sum(axis=1))[:, None] * phase_weights
            centre = np.abs(self._direct + kept * (np.outer(amplitudes, phases) - self._direct))
            below = _rice_cdf(np.sqrt(thresholds), centre.reshape(-1, 1), renewed)
            rows.append(np.diff(joint.ravel() @ below, prepend=0, append=1).clip(min=0))
        return normalised(rows)

    def _span(self, low_gain: float, high_gain: float) -> tuple[float, float]:
        """The amplitudes within which a level has all but a negligible part of its weight."""
        low, high, reach = math.sqrt(low_gain), math.sqrt(high_gain), _REACH_SIGMAS * self._sigma
        return max(low, min(high, self._direct) - reach), min(high, max(low, self._direct) + reach)

    def _panels(self, edges: Floats, count: int) -> tuple[Floats, Floats]:
        """Amplitudes between `edges`, and weights by their density that sum to 1."""
        points, weights = _legendre(count)
        widths = np.maximum(np.diff(edges), np.finfo(float).tiny)[:, None]
        amplitudes = (edges[:-1, None] + widths * points).ravel()
        # In logarithms, since a level far out in the tail would underflow.
        log_density = np.log(amplitudes) - ((amplitudes - self._direct) / self._sigma) ** 2 / 2
        if self._factor:
            from scipy.special import i0e

            log_density += np.log(i0e(amplitudes * self._direct / self._sigma**2))
        mass = (widths / widths.max() * weights).ravel() * np.exp(log_density - log_density.max())
        return amplitudes, mass / mass.sum()


def _rice_cdf(amplitude: Floats, centre: Floats, sigma: float) -> Floats:
    from scipy.special import chndtr, ndtr

    amplitude, centre = np.broadcast_arrays(amplitude / sigma, centre / sigma)
    share: Floats = ndtr(amplitude - np.hypot(centre, 1))
    near = (centre**2 < _GAUSSIAN_FROM) & (np.abs(amplitude - centre) < 2 * _REACH_SIGMAS)
    share[near] = chndtr(amplitude[near] ** 2, 2, centre[near] ** 2)
    return share
