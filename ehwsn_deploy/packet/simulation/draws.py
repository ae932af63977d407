"""Random numbers for the compiled loops. Each is a hash of a counter, so that every table that is
tried meets the same noise and the same fades."""

import math
from statistics import NormalDist

import numpy as np

from ehwsn_deploy.model.compiled import compiled_inner_loop

DRAWS = 2**12
"""A quantity that is drawn has this many equally likely values."""
_NORMAL = np.array([NormalDist().inv_cdf(n / DRAWS) for n in (1, *range(1, DRAWS), DRAWS - 1)])


@compiled_inner_loop
def hashed(count: int) -> int:
    """63 random bits for each number (SplitMix64), so that every table meets the same draws."""
    bits = np.uint64(count) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1)))


@compiled_inner_loop
def gaussian(bits: int) -> float:
    """From the high bits: a table within, and the exact tails (Marsaglia, 1964) beyond its ends."""
    place, within = bits >> 51, (bits >> 20 & 0x7FFFFFFF) / 2**31
    if 0 < place < DRAWS - 1:
        return float(_NORMAL[place] + within * (_NORMAL[place + 1] - _NORMAL[place]))
    edge = _NORMAL[DRAWS]
    while True:
        first, bits = hashed(bits), hashed(bits ^ 1)
        beyond = math.sqrt(edge**2 - 2 * math.log(first / 2.0**63 + 2.0**-64))
        if bits / 2.0**63 * beyond <= edge:
            return beyond if place else -beyond
