"""The local detector: the paper's equation 1 on integer samples.

A sample x is Gaussian with the deviation σ, and rounded. The node says yes if x ≥ θ, so that

    P_f = Q((θ − ½ − offset) / σ)    P_d = Q((θ − ½ − offset − signal) / σ)
"""

import math
from statistics import NormalDist

from ehwsn_deploy.model.quantise import tidy
from ehwsn_deploy.model.spec import SAMPLE_MAX, SAMPLE_MIN
from ehwsn_deploy.policy.analog_spec import Detector

# For a detector known only by its probabilities: fine steps, and 32 σ either side in an int16_t.
_NOISE_COUNTS = 1000.0


def from_probabilities(false_alarm: float, detection: float) -> Detector:
    """A detector with exactly these probabilities (P_f, P_d), on a made-up scale of samples."""
    edge = _sigmas_above(false_alarm) * _NOISE_COUNTS
    threshold = round(edge + 0.5)
    _check_fits(threshold)
    return Detector(
        false_alarm=false_alarm,
        detection=detection,
        sample_threshold=threshold,
        # A rounded sample reaches the threshold from half a count below it.
        offset_counts=round(threshold - 0.5 - edge, 6),
        signal_counts=tidy(edge - _sigmas_above(detection) * _NOISE_COUNTS, 10),
        noise_counts=_NOISE_COUNTS,
    )


def from_signal(signal: float, noise: float, offset: float, false_alarm: float) -> Detector:
    """The lowest threshold that meets the target, with the probabilities that it really has."""
    threshold = math.ceil(offset + _sigmas_above(false_alarm) * noise + 0.5)
    _check_fits(threshold)
    edge = (threshold - 0.5 - offset) / noise
    reached, detection = _tail(edge), _tail(edge - signal / noise)
    if detection <= reached:
        raise ValueError("the signal never reaches the threshold; give it and the noise in counts")
    return Detector(
        false_alarm=reached,
        detection=detection,
        sample_threshold=threshold,
        offset_counts=offset,
        signal_counts=signal,
        noise_counts=noise,
    )


def _sigmas_above(tail: float) -> float:
    return -NormalDist().inv_cdf(tail)


def _tail(sigmas: float) -> float:
    """The Gaussian tail, kept off 0 and 1, where J is infinite."""
    return tidy(min(max(math.erfc(sigmas / math.sqrt(2)) / 2, 1e-12), 1 - 1e-12))


def _check_fits(threshold: int) -> None:
    if not SAMPLE_MIN < threshold <= SAMPLE_MAX:
        raise ValueError(
            f"the sample threshold, {threshold:.6g}, does not fit a signed 16-bit sample; "
            "raise false_alarm or scale the counts down"
        )
