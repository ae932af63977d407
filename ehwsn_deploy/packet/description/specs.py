"""From the keys that users write to the numbers that the solver needs."""

from collections.abc import Hashable, Mapping

import numpy as np

from ehwsn_deploy.model import fit
from ehwsn_deploy.model.alike import kind_of
from ehwsn_deploy.model.quantise import tidy
from ehwsn_deploy.model.spec import SAMPLE_MAX, SAMPLE_MIN, Bin, Channel, Harvest
from ehwsn_deploy.network import MeasuredChannel
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.network.surroundings import blaming, channel_of, harvest_of
from ehwsn_deploy.packet.description.keys import PacketNetwork, PacketNodeKeys
from ehwsn_deploy.packet.description.radio import RadioSpec, loudest_dbm, radio_spec
from ehwsn_deploy.policy.packet_spec import DEFAULT_ZONE, PacketNodeSpec, Sensor
from ehwsn_deploy.progress import Progress, step

_NO_HARVEST = Harvest(mean_j=0, measured=(Bin(share=1, values=(0,)),))
_SIGMAS_THAT_FIT = 4


def node_specs(
    network: PacketNetwork,
    measurements: Measurements,
    progress: Progress,
    flashed: Mapping[str, RadioSpec] | None = None,
) -> list[PacketNodeSpec]:
    """Each node's spec, in the order of the file. `flashed` has the radios of the kept nodes."""
    owners: dict[str, str] = {}
    for keys in network.nodes:
        if (owner := owners.setdefault(device := keys.device or keys.name, keys.name)) != keys.name:
            with blaming(network, keys, "device"):
                raise ValueError(f"node {owner!r} has the device {device!r} too; give each its own")

    by_kind: dict[Hashable, PacketNodeSpec] = {}
    specs = []
    for place, keys in enumerate(network.nodes):
        radio = flashed.get(keys.name) if flashed else None
        if (kind := (kind_of(keys), radio, network.zeros.get(keys.name))) not in by_kind:
            progress(step(f"preparing node {keys.name}", place, len(network.nodes)))
            by_kind[kind] = node_spec(network, keys, measurements, radio)
        names = {"name": keys.name, "device": keys.device or keys.name}
        specs.append(by_kind[kind].model_copy(update=names))
    return specs


def node_spec(
    network: PacketNetwork,
    keys: PacketNodeKeys,
    measurements: Measurements,
    flashed: RadioSpec | None = None,
) -> PacketNodeSpec:
    slot_s, storage = network.conditions.slot_s, keys.storage
    assert storage
    assert keys.radio
    spare_j = float(storage.usable_j) - (keys.idle_power_w or 0) * slot_s
    with blaming(network, keys, "idle_power_w"):
        if spare_j <= 0:
            raise ValueError("one slot of idling takes the whole store; check the units")
    with blaming(network, keys, "sample_j"):
        if (spare_j := spare_j - (keys.sample_j or 0)) <= 0:
            raise ValueError("one sample takes the whole store; check the units")
    with blaming(network, keys, "radio"):
        radio = flashed or radio_spec(keys.radio, network.conditions, spare_j)
    with blaming(network, keys, "channel"):
        channel = _channel(keys, measurements, loudest_dbm(radio.radio))
        log = keys.channel if isinstance(keys.channel, MeasuredChannel) else None
        rssi_record = measurements.rssi_record_of(log) if log else None
    with blaming(network, keys, "harvest"):
        harvest = harvest_of(keys, measurements) if keys.harvests else _NO_HARVEST
    with blaming(network, keys, "sensor" if keys.sensor else "noise_counts"):
        sensor = _sensor(network, keys, measurements)
    with blaming(network, keys, "limit_counts"):
        _check_limit(sensor)
    with blaming(network, keys):
        return PacketNodeSpec(
            name=keys.name,
            zone=keys.zone or DEFAULT_ZONE,
            device=keys.device or keys.name,
            sensor=sensor,
            storage=storage,
            idle_power_w=keys.idle_power_w or 0.0,
            sample_j=keys.sample_j or None,
            harvest=harvest,
            channel=channel,
            rssi_record=rssi_record,
            **radio._asdict(),
        )


def _sensor(network: PacketNetwork, keys: PacketNodeKeys, measurements: Measurements) -> Sensor:
    assert keys.signal_counts
    zero, place = network.zeros.get(keys.name), None
    if keys.sensor:
        zero = measurements.sensor_log(keys.sensor).zero_counts if zero is None else zero
        place = measurements.sensor_record_of(keys.sensor, zero)
        samples = measurements.sensor_records[place].values()
        samples = samples[~np.isnan(samples)]
        # From one sample to the next, so that drift is not taken for noise.
        offset, noise = (
            float(np.median(samples)),
            tidy(max(np.diff(samples).std() / 2**0.5, 0.1), 4),
        )
        reach = 0.0
    else:
        offset, noise = keys.offset_counts or 0, keys.noise_counts or 0
        reach = _SIGMAS_THAT_FIT * noise
        if zero is None:
            fits = _fits(offset, keys.signal_counts, reach) or abs(offset) >= 2**31
            zero = 0 if fits else int(round(offset, -2))
        offset -= zero
    if not _fits(offset, keys.signal_counts, reach):
        raise ValueError(
            f"readings around {offset + zero:g} with an event of {keys.signal_counts:g} do not fit "
            "a signed 16-bit sample; scale the counts down, in the firmware too"
        )
    return Sensor(
        offset_counts=offset,
        signal_counts=keys.signal_counts,
        noise_counts=noise,
        record=place,
        self_calibrating=keys.learns or None,
        signal_is_from_events=keys.name in network.signals_from_events or None,
        zero_counts=zero or None,
        counts_per_value=keys.sensor.counts_per_value if keys.sensor else None,
        unit=keys.sensor.unit if keys.sensor else None,
        limit_counts=keys.limit_counts,
    )


def _fits(offset: float, signal: float, reach: float) -> bool:
    low, high = sorted((offset, offset + signal))
    return low - reach >= SAMPLE_MIN and high + reach <= SAMPLE_MAX


def _check_limit(sensor: Sensor) -> None:
    if sensor.limit_counts is None:
        return
    zero = sensor.zero_counts or 0
    if (sensor.limit_counts - zero - sensor.offset_counts) * sensor.signal_counts <= 0:
        side = "above" if sensor.signal_counts > 0 else "below"
        raise ValueError(
            f"the usual reading of {sensor.offset_counts + zero:g} counts is beyond it already; "
            f"give a limit {side} that, in counts and not in the log's values"
        )
    if not SAMPLE_MIN < sensor.limit_counts - zero < SAMPLE_MAX:
        raise ValueError(
            f"the node's samples cover only the readings from {SAMPLE_MIN + zero:,} to "
            f"{SAMPLE_MAX + zero:,}; give a limit within those, or scale the counts down"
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
