"""From the keys that users write to the numbers that the solver needs."""

import math
from collections.abc import Sequence

from ehwsn_deploy import limits
from ehwsn_deploy.analog.keys import (
    AnalogMeasuredChannel,
    AnalogMeasuredHarvest,
    AnalogModelledChannel,
    AnalogNetwork,
    AnalogNodeKeys,
)
from ehwsn_deploy.analog.model import detector, radio
from ehwsn_deploy.model.alike import once_a_kind
from ehwsn_deploy.model.cc2420 import CC2420_MW
from ehwsn_deploy.model.channel import with_doppler
from ehwsn_deploy.model.quantise import SLACK, tidy, watts
from ehwsn_deploy.model.spec import Q16, Channel, check_cells
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.network.surroundings import blaming, channel_of, fitted_channel, harvest_of
from ehwsn_deploy.policy.analog_spec import Conditions, Detector, NodeSpec, RadioLevel
from ehwsn_deploy.policy.gauge import capacity_units, gauge_for
from ehwsn_deploy.progress import Progress, step

_MOST_CHANNEL_SAMPLES = 2**22


def node_specs(
    network: AnalogNetwork, measurements: Measurements, progress: Progress
) -> list[NodeSpec]:
    """A spec for each node. Nodes that differ only in name are worked out once."""
    # Refuse what the keys alone show to be too large, before any file is read.
    check_network_entries(network, [_least_shape(network, keys) for keys in network.nodes])

    def spec_at(place: int) -> NodeSpec:
        keys = network.nodes[place]
        progress(step(f"preparing node {keys.name}", place, len(network.nodes)))
        return node_spec(network, keys, measurements)

    return [
        spec.model_copy(update={"name": keys.name})
        for keys, spec in zip(network.nodes, once_a_kind(network.nodes, spec_at), strict=True)
    ]


def node_spec(network: AnalogNetwork, keys: AnalogNodeKeys, measurements: Measurements) -> NodeSpec:
    """A node's keys as plain numbers. Its harvest has a single state so far."""
    conditions = network.conditions
    with blaming(network, keys, "storage"):
        capacity = _capacity(conditions, keys)
        gauge = gauge_for(keys.storage, conditions.energy_unit_j) if keys.storage else None
    with blaming(network, keys, "false_alarm"):
        sensing = _detector(keys)
    with blaming(network, keys, "idle_power_w"):
        idle_q16 = _idle_q16(conditions, keys, capacity)
    with blaming(network, keys, "radio"):
        levels = _radio(conditions, keys, capacity)
    with blaming(network, keys, "channel"):
        fading = _channel(keys, conditions.slot_s, measurements)
    with blaming(network, keys, "harvest"):
        harvest = harvest_of(keys, measurements)
        if conditions.model == "published" and _states(keys) > 1:
            raise ValueError('the published model has no harvest states; use model = "physical"')
    with blaming(network, keys):
        return NodeSpec(
            name=keys.name,
            battery_units=capacity,
            noise_power_w=keys.noise_power_w or watts(keys.noise_power_dbm or 0),
            idle_q16=idle_q16,
            detector=sensing,
            channel=fading,
            harvest=harvest,
            radio=levels,
            outage=keys.outage,
            gauge=gauge,
            storage=keys.storage,
            idle_power_w=keys.idle_power_w or None,
        )


def check_network_entries(network: AnalogNetwork, shapes: Sequence[tuple[int, int, int]]) -> None:
    """Refuse tables past the limits, and name the node at which they are passed."""
    total = 0
    for keys, shape in zip(network.nodes, shapes, strict=True):
        total += math.prod(shape)
        with blaming(network, keys):
            check_cells("the table", math.prod(shape), limits.MAX_NODE_CELLS)
            check_cells("the network's tables", total, limits.MAX_NETWORK_CELLS)


def radio_settings(keys: AnalogNodeKeys) -> list[radio.Setting]:
    """Every level of the node's radio, with what a report at it takes."""
    given = keys.radio
    assert given
    assert given.airtime_s
    rows = [(row.code, row.output_dbm, row.draw_w) for row in given.levels or ()] or [
        (code, dbm, draw_mw / 1000) for code, dbm, draw_mw in CC2420_MW
    ]
    return [
        radio.Setting(dbm, tidy(draw_w * given.airtime_s + given.overhead_j), code)
        for code, dbm, draw_w in rows
    ]


def _states(keys: AnalogNodeKeys) -> int:
    return (keys.harvest.states if isinstance(keys.harvest, AnalogMeasuredHarvest) else None) or 1


def _least_shape(network: AnalogNetwork, keys: AnalogNodeKeys) -> tuple[int, int, int]:
    assert keys.channel
    with blaming(network, keys, "storage"):
        return _states(keys), keys.channel.level_count, _capacity(network.conditions, keys) + 1


def _capacity(conditions: Conditions, keys: AnalogNodeKeys) -> int:
    if keys.battery_units:
        return keys.battery_units
    assert keys.storage
    units = capacity_units(keys.storage, conditions.energy_unit_j)
    if not 1 <= units <= limits.MAX_BATTERY_UNITS:
        raise ValueError(
            f"holds {units:,} energy units, and should hold 1 to {limits.MAX_BATTERY_UNITS:,}; "
            f"use a {'larger' if units else 'smaller'} energy_unit_j"
        )
    return units


def _detector(keys: AnalogNodeKeys) -> Detector:
    assert keys.false_alarm
    if keys.detection:
        return detector.from_probabilities(keys.false_alarm, keys.detection)
    assert keys.signal_counts
    assert keys.noise_counts
    offset = keys.offset_counts or 0.0
    return detector.from_signal(keys.signal_counts, keys.noise_counts, offset, keys.false_alarm)


def _idle_q16(conditions: Conditions, keys: AnalogNodeKeys, capacity: int) -> int:
    units = (keys.idle_power_w or 0) / conditions.unit_power_w
    if units >= capacity:
        raise ValueError("one slot of idling takes the whole battery; check the units")
    return math.ceil(units * Q16 * (1 - SLACK))


def _radio(conditions: Conditions, keys: AnalogNodeKeys, capacity: int) -> tuple[RadioLevel, ...]:
    if keys.radio is None:
        return ()
    if (keys.radio.airtime_s or 0) > conditions.slot_s:
        raise ValueError("airtime_s is longer than slot_s; a report has to fit in a slot")
    return radio.useful_levels(radio_settings(keys), conditions.energy_unit_j, capacity)


def _channel(keys: AnalogNodeKeys, slot_s: float, measurements: Measurements) -> Channel:
    """The node's channel, with memory from slot to slot where the keys ask for it."""
    given = keys.channel
    if isinstance(given, AnalogModelledChannel) and given.doppler_hz:
        return with_doppler(channel_of(keys, measurements), given.doppler_hz * slot_s)
    if not (isinstance(given, AnalogMeasuredChannel) and given.markov):
        return channel_of(keys, measurements)
    log = measurements.channel(given)
    gains, lag = log.gains, 1
    if duration_s := log.duration_s:
        # An even grid as fine as the log, of which a whole number of steps make a slot.
        if duration_s < 10 * slot_s:
            raise ValueError("the log is shorter than 10 slots; remove markov, or log for longer")
        lag = math.ceil(tidy(slot_s * len(gains) / duration_s))
        step_s = slot_s / lag
        gains = log.at_slots(step_s, 0, min(round(duration_s / step_s), _MOST_CHANNEL_SAMPLES))
    return fitted_channel(given, gains, lag, measurements)
