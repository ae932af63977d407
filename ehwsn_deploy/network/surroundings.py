"""A node's harvest and channel, from their keys. Both links have them."""

import contextlib
from collections.abc import Iterator

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.model import channel, fit
from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.spec import Channel, Harvest
from ehwsn_deploy.network import MeasuredChannel, MeasuredHarvest, Network, NodeKeys
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.schema import explain


@contextlib.contextmanager
def blaming(network: Network, keys: NodeKeys, key: str = "") -> Iterator[None]:
    """Put the file, the node and the key before whatever is wrong with the values."""
    try:
        yield
    except (ValueError, InputError) as error:
        place = f"node {keys.name!r}.{key}".removesuffix(".")
        raise InputError(f"{network.path}: {place}: {explain(error)}") from None


def harvest_of(keys: NodeKeys, measurements: Measurements) -> Harvest:
    """The node's harvest, with a single harvest state."""
    given = keys.harvest
    assert given
    if isinstance(given, MeasuredHarvest):
        energy_j = measurements.harvest_j(given)
        record, scale = measurements.record_of(given), given.scale
    elif given.mean_w and given.daylight_hours:
        record, energy_j = measurements.sunshine(given.daylight_hours)
        energy_j, scale = given.mean_w * energy_j, given.mean_w
    else:
        return Harvest(mean_j=given.mean_j or 0)
    return fit.independent_harvest(energy_j).model_copy(update={"record": record, "scale": scale})


def channel_of(keys: NodeKeys, measurements: Measurements) -> Channel:
    """The node's channel, with slots that fade independently."""
    given = keys.channel
    assert given
    if isinstance(given, MeasuredChannel):
        return fitted_channel(given, measurements.channel(given).gains, None, measurements)
    thresholds = given.thresholds or channel.equally_likely_thresholds(
        given.gain, given.rician_factor, given.level_count
    )
    return Channel(mean_gain=given.gain, thresholds=thresholds, rician_factor=given.rician_factor)


def fitted_channel(
    given: MeasuredChannel, gains: Floats, lag: int | None, measurements: Measurements
) -> Channel:
    """The levels of measured gains, and their chain if `lag` of the gains make a slot."""
    thresholds = given.thresholds or fit.gain_thresholds(gains, given.level_count)
    if len(thresholds) + 1 < given.level_count:
        doubt = f"{given.label}: its values make only {len(thresholds) + 1} distinct channel levels"
        measurements.warnings[doubt] = None
    return fit.fit_channel(gains, thresholds, lag)
