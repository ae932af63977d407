"""From the keys that users write to the numbers that the solver needs."""

import math
from collections.abc import Sequence

from ehwsn_deploy import limits
from ehwsn_deploy.analog.model import detector, radio
from ehwsn_deploy.model.cc2420 import CC2420_MW
from ehwsn_deploy.model.quantise import SLACK, tidy, watts
from ehwsn_deploy.model.spec import Q16, check_cells
from ehwsn_deploy.network import MeasuredHarvest, Network, NodeKeys
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.network.surroundings import blaming, channel_of, harvest_of
from ehwsn_deploy.policy.analog_spec import Conditions, Detector, NodeSpec, RadioLevel
from ehwsn_deploy.policy.gauge import capacity_units, gauge_for
from ehwsn_deploy.progress import Progress, step


def conditions_of(network: Network) -> Conditions:
    assert isinstance(network.conditions, Conditions)
    return network.conditions


def node_specs(network: Network, measurements: Measurements, progress: Progress) -> list[NodeSpec]:
    """A spec for each node. Nodes that differ only in name are worked out once."""
    # Refuse what the keys alone show to be too large, before any file is read.
    check_network_cells(network, [_least_shape(network, keys) for keys in network.nodes])
    known: dict[str, NodeSpec] = {}
    specs = []
    for number, keys in enumerate(network.nodes):
        kind = keys.model_dump_json(exclude={"name"})
        if kind not in known:
            progress(step(f"preparing node {keys.name}", number, len(network.nodes)))
            known[kind] = node_spec(network, keys, measurements)
        specs.append(known[kind].model_copy(update={"name": keys.name}))
    return specs


def node_spec(network: Network, keys: NodeKeys, measurements: Measurements) -> NodeSpec:
    """One node, with a single harvest state."""
    conditions = conditions_of(network)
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
        fading = channel_of(keys, conditions.slot_s, measurements)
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


def check_network_cells(network: Network, shapes: Sequence[tuple[int, int, int]]) -> None:
    """Refuse tables past the limits, and name the node at which they are passed."""
    total = 0
    for keys, shape in zip(network.nodes, shapes, strict=True):
        total += math.prod(shape)
        with blaming(network, keys):
            check_cells("the table", math.prod(shape), limits.MAX_NODE_CELLS)
            check_cells("the network's tables", total, limits.MAX_NETWORK_CELLS)


def radio_settings(keys: NodeKeys) -> list[radio.Setting]:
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


def _states(keys: NodeKeys) -> int:
    return (keys.harvest.states if isinstance(keys.harvest, MeasuredHarvest) else None) or 1


def _least_shape(network: Network, keys: NodeKeys) -> tuple[int, int, int]:
    assert keys.channel
    with blaming(network, keys, "storage"):
        return _states(keys), keys.channel.level_count, _capacity(conditions_of(network), keys) + 1


def _capacity(conditions: Conditions, keys: NodeKeys) -> int:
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


def _detector(keys: NodeKeys) -> Detector:
    assert keys.false_alarm
    if keys.detection:
        return detector.from_probabilities(keys.false_alarm, keys.detection)
    assert keys.signal_counts
    assert keys.noise_counts
    offset = keys.offset_counts or 0.0
    return detector.from_signal(keys.signal_counts, keys.noise_counts, offset, keys.false_alarm)


def _idle_q16(conditions: Conditions, keys: NodeKeys, capacity: int) -> int:
    units = (keys.idle_power_w or 0) / conditions.unit_power_w
    if units >= capacity:
        raise ValueError("one slot of idling takes the whole battery; check the units")
    return math.ceil(units * Q16 * (1 - SLACK))


def _radio(conditions: Conditions, keys: NodeKeys, capacity: int) -> tuple[RadioLevel, ...]:
    if keys.radio is None:
        return ()
    if (keys.radio.airtime_s or 0) > conditions.slot_s:
        raise ValueError("airtime_s is longer than slot_s; a report has to fit in a slot")
    return radio.useful_levels(radio_settings(keys), conditions.energy_unit_j, capacity)
