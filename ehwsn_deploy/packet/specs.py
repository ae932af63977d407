"""From the keys that users write to the numbers that the solver needs."""

import numpy as np

from ehwsn_deploy.model import fit
from ehwsn_deploy.model.quantise import tidy
from ehwsn_deploy.model.spec import Channel
from ehwsn_deploy.network import MeasuredChannel
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.network.surroundings import blaming, channel_of, harvest_of
from ehwsn_deploy.packet.keys import PacketNetwork, PacketNodeKeys
from ehwsn_deploy.packet.radio import loudest_dbm, radio_spec
from ehwsn_deploy.policy.packet_spec import (
    DEFAULT_ZONE,
    PacketNodeSpec,
    Sensor,
)


def node_spec(
    network: PacketNetwork, keys: PacketNodeKeys, measurements: Measurements
) -> PacketNodeSpec:
    slot_s, storage = network.conditions.slot_s, keys.storage
    assert storage
    assert keys.radio
    spare_j = float(storage.usable_j) - (keys.idle_power_w or 0) * slot_s
    with blaming(network, keys, "idle_power_w"):
        if spare_j <= 0:
            raise ValueError("one slot of idling takes the whole store; check the units")
    with blaming(network, keys, "radio"):
        radio = radio_spec(keys.radio, network.conditions, spare_j)
    with blaming(network, keys, "channel"):
        channel = _channel(keys, measurements, loudest_dbm(radio.radio))
    with blaming(network, keys, "harvest"):
        harvest = harvest_of(keys, measurements)
    with blaming(network, keys):
        return PacketNodeSpec(
            name=keys.name,
            zone=keys.zone or DEFAULT_ZONE,
            device=keys.device or keys.name,
            sensor=Sensor.model_validate(
                keys.model_dump(include=set(Sensor.model_fields))
                | {"offset_counts": keys.offset_counts or 0}
            ),
            storage=storage,
            idle_power_w=keys.idle_power_w or 0.0,
            harvest=harvest,
            channel=channel,
            **radio._asdict(),
        )


def _channel(keys: PacketNodeKeys, measurements: Measurements, output_dbm: float) -> Channel:
    """With thresholds that a node can tell apart: midway between whole dBm."""
    channel = channel_of(keys, measurements)
    rssi_dbm = np.unique(np.ceil(output_dbm + 10 * np.log10(channel.thresholds)))
    thresholds = tuple(tidy(10 ** ((dbm - 0.5 - output_dbm) / 10)) for dbm in rssi_dbm)
    if isinstance(keys.channel, MeasuredChannel):
        gains = measurements.channel(keys.channel).gains
        return fit.fit_channel(gains, thresholds, None, fit.VALUES_FOR_PACKETS)
    return channel.model_copy(update={"thresholds": thresholds})
