"""A node's harvest and channel, from their keys. Both links have them."""

import contextlib
import math
from collections.abc import Iterator

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.model import channel, fit
from ehwsn_deploy.model.quantise import tidy
from ehwsn_deploy.model.spec import Channel, Harvest
from ehwsn_deploy.network import MeasuredChannel, MeasuredHarvest, Network, NodeKeys
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.schema import explain

_MOST_CHANNEL_SAMPLES = 2**22


@contextlib.contextmanager
def blaming(network: Network, keys: NodeKeys, key: str = "") -> Iterator[None]:
    """Put the file, the node and the key before whatever is wrong with the values."""
    try:
        yield
    except (ValueError, InputError) as error:
        place = f"node {keys.name!r}.{key}".removesuffix(".")
        raise InputError(f"{network.path}: {place}: {explain(error)}") from None


def harvest_of(keys: NodeKeys, measurements: Measurements) -> Harvest:
    """With a single state."""
    given = keys.harvest
    assert given
    if not isinstance(given, MeasuredHarvest):
        return Harvest(mean_j=given.mean_j)
    harvest = fit.independent_harvest(measurements.harvest_j(given))
    return harvest.model_copy(
        update={"record": measurements.record_of(given), "scale": given.scale}
    )


def channel_of(keys: NodeKeys, slot_s: float, measurements: Measurements) -> Channel:
    given = keys.channel
    assert given
    if isinstance(given, MeasuredChannel):
        return _measured_channel(given, slot_s, measurements)
    thresholds = given.thresholds or channel.equally_likely_thresholds(
        given.gain, given.rician_factor, given.level_count
    )
    fading = Channel(mean_gain=given.gain, thresholds=thresholds, rician_factor=given.rician_factor)
    if given.doppler_hz is None:
        return fading
    return channel.with_doppler(fading, given.doppler_hz * slot_s)


def _measured_channel(given: MeasuredChannel, slot_s: float, measurements: Measurements) -> Channel:
    log = measurements.channel(given)
    gains, lag = log.gains, 1
    if given.markov and (duration_s := log.duration_s):
        # An even grid as fine as the log, of which a whole number of steps make a slot.
        if duration_s < 10 * slot_s:
            raise ValueError("the log is shorter than 10 slots; remove markov, or log for longer")
        lag = math.ceil(tidy(slot_s * len(gains) / duration_s))
        step_s = slot_s / lag
        gains = log.at_slots(step_s, 0, min(round(duration_s / step_s), _MOST_CHANNEL_SAMPLES))
    thresholds = given.thresholds or fit.gain_thresholds(gains, given.level_count)
    if len(thresholds) + 1 < given.level_count:
        doubt = f"{given.label}: its values make only {len(thresholds) + 1} distinct channel levels"
        measurements.warnings[doubt] = None
    return fit.fit_channel(gains, thresholds, lag if given.markov else None)
