"""The J-divergence at the fusion centre of one node's report, by its received SNR.

The centre receives y = √snr · u + noise, where u is the local decision. With φ the unit Gaussian,

    f_i(y) = (1 − P_i)·φ(y) + P_i·φ(y − √snr)    with P_0 = P_f and P_1 = P_d
    J = ∫ (f_1 − f_0) · ln(f_1 / f_0) dy

Ardeshiri, Yazdani and Vosoughi (2019) put Gaussians of the same moments in place of the f_i. Both
functions keep the shape of `snr`.
"""

import functools

import numpy as np

from ehwsn_deploy.model.arrays import Floats, read_between
from ehwsn_deploy.policy.analog_spec import Detector

SILENT_J = {"physical": 0.0, "published": 2.0}
"""J of a node that never sends. The functions below give what sending adds to it."""

_SATURATED_SNR = 1e3
_LOG_SNR = np.linspace(np.log(1e-6), np.log(_SATURATED_SNR), 900)
_NOISE = np.linspace(-8, 8, 65)


def moment_terms(detector: Detector) -> tuple[tuple[float, float], tuple[float, float]]:
    """The paper's (A − B, B) and (C − D, D)."""
    pf, pd = detector.false_alarm, detector.detection
    return ((pd - pf) * (2 * pd - 1), pd * (1 - pd)), ((pd - pf) * (1 - 2 * pf), pf * (1 - pf))


def moment_matched_j(detector: Detector, snr: Floats) -> Floats:
    """The paper's approximation by Gaussians of the same mean and variance, less its silent 2."""
    (a, b), (c, d) = moment_terms(detector)
    return a * snr / (1 + b * snr) + c * snr / (1 + d * snr)


def mixture_j(detector: Detector, snr: Floats) -> Floats:
    """J of the two Gaussian mixtures in nats, to about 1 part in 10,000."""
    curve = _flattened_curve(detector.false_alarm, detector.detection)
    snr = np.minimum(snr, _SATURATED_SNR)
    log_snr = np.log(np.maximum(snr, np.finfo(float).tiny))
    places = (log_snr - _LOG_SNR[0]) / (_LOG_SNR[1] - _LOG_SNR[0])
    j: Floats = np.exp(read_between(curve, places)) * snr / (1 + snr)
    return j


@functools.lru_cache(maxsize=256)
def _flattened_curve(false_alarm: float, detection: float) -> Floats:
    """log(J · (1 + snr) / snr): nearly straight between points, and flat below the first."""
    snr = np.exp(_LOG_SNR)[:, None]
    # The likelihood ratio of "sent" to "silent" when something was sent. When nothing was,
    # it is distributed as the reciprocal. The cap is far past where J stops depending on it.
    ratio = np.exp(np.minimum(snr / 2 + np.sqrt(snr) * _NOISE, 300))
    sent = (1 - detection + detection * ratio) / (1 - false_alarm + false_alarm * ratio)
    silent = ((1 - detection) * ratio + detection) / ((1 - false_alarm) * ratio + false_alarm)
    weights = np.exp(-(_NOISE**2) / 2)
    j = (detection - false_alarm) * np.log(sent / silent) @ weights / weights.sum()
    curve: Floats = np.log(np.maximum(j, np.finfo(float).tiny) * (1 + 1 / snr[:, 0]))
    return curve
