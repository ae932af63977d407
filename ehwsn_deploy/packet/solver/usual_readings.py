"""What each log shows of a working sensor. The gateway, which has no NumPy, judges by it."""

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.quantise import tidy
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.policy import PacketNodePolicy, PacketPolicy
from ehwsn_deploy.policy.packet import UsualReadings

_NOISE_SHARE, _NOISE_DEVIATIONS = 0.9, 1.645
"""This share of Gaussian noise lies within so many standard deviations."""
_USUAL_SHARE = 0.995
"""Of the changes in a log. The rest may be wild values."""
_LAGS = 6


def with_usual_readings(policy: PacketPolicy) -> PacketPolicy:
    """The policy in which each node that has a log and sends readings has `usual_readings`."""
    found: dict[tuple[int, str], UsualReadings] = {}

    def completed(node: PacketNodePolicy) -> PacketNodePolicy:
        place = node.sensor.record
        if place is None or not node.sends_readings:
            return node
        if (place, node.zone) not in found:
            found[place, node.zone] = _of_record(policy, place, node.zone)
        return node.model_copy(update={"usual_readings": found[place, node.zone]})

    return policy.model_copy(update={"nodes": tuple(map(completed, policy.nodes))})


def usual_readings(counts: Floats, is_event: NDArray[np.bool_], slot_s: float) -> UsualReadings:
    """`counts` has one sample a slot, with NaN where the log has none."""
    known, quiet = counts[~np.isnan(counts)], np.where(is_event, np.nan, counts)
    steps = np.abs(np.diff(known))

    # A second difference is blind to a slope. A coarse sensor flickers by one step of its own.
    bends = np.diff(quiet[~np.isnan(quiet)], 2) / np.sqrt(6)
    resolution = steps[steps > 0].min() if steps.any() else 0
    noise = max(_size_within(bends, _NOISE_SHARE) / _NOISE_DEVIATIONS, resolution / 2)

    lags = np.geomspace(1, max(DAY_S / 2 / slot_s, 1), _LAGS).astype(int)
    change = max(_size_within(quiet[lag:] - quiet[:-lag], _USUAL_SHARE) for lag in lags)

    steady_slots = np.diff(np.flatnonzero(steps), prepend=-1, append=len(steps)).max()
    return UsualReadings(
        noise_counts=tidy(float(noise), 4),
        change_counts=tidy(change, 4),
        steady_s=float(steady_slots * slot_s),
    )


def _of_record(policy: PacketPolicy, place: int, zone: str) -> UsualReadings:
    record = (policy.sensor_records or ())[place]
    times_s = (record.start_s or 0) + np.arange(record.slots) * policy.slot_s
    is_event = np.zeros(record.slots, bool)
    for event in policy.real_events or ():
        if event.zone in (None, zone):
            is_event[slice(*np.searchsorted(times_s, (event.start_s, event.end_s)))] = True
    return usual_readings(record.values(), is_event, policy.slot_s)


def _size_within(changes: Floats, share: float) -> float:
    """The size that this share of the known changes do not exceed."""
    sizes = np.abs(changes[~np.isnan(changes)])
    return float(np.quantile(sizes, share)) if sizes.size else 0.0
