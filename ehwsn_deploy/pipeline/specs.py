"""From the keys that users write to the numbers that the solver needs."""

import contextlib
import math
from collections.abc import Iterator

from ehwsn_deploy import limits
from ehwsn_deploy.errors import InputError
from ehwsn_deploy.model import channel, detector, fit, radio
from ehwsn_deploy.model.gauge import capacity_units, gauge_for
from ehwsn_deploy.model.quantise import SLACK, tidy, watts
from ehwsn_deploy.model.spec import (
    Q16,
    Channel,
    Conditions,
    Detector,
    Gauge,
    Harvest,
    NodeSpec,
    RadioLevel,
    check_cells,
)
from ehwsn_deploy.network import MeasuredChannel, MeasuredHarvest, Network, NodeKeys
from ehwsn_deploy.pipeline.measurements import Measurements
from ehwsn_deploy.progress import Progress
from ehwsn_deploy.schema import explain
from ehwsn_deploy.solve.states import choose_harvest

_MOST_CHANNEL_SAMPLES = 2**22


def node_specs(network: Network, measurements: Measurements, progress: Progress) -> list[NodeSpec]:
    """A spec for each node. Nodes that differ only in name are worked out once."""
    _check_size(network)
    known: dict[str, NodeSpec] = {}
    specs, cells = [], 0
    for number, keys in enumerate(network.nodes, 1):
        kind = keys.model_dump_json(exclude={"name"})
        if kind not in known:
            progress(f"preparing node {number} of {len(network.nodes)}")
            known[kind] = node_spec(network, keys, measurements)
            if isinstance(keys.harvest, MeasuredHarvest):
                with _blaming(network, keys, "harvest"):
                    known[kind] = _with_states(
                        network.conditions, known[kind], keys.harvest, measurements, progress
                    )
        specs.append(known[kind].model_copy(update={"name": keys.name}))
        cells += math.prod(specs[-1].shape)
        with _blaming(network, keys):
            check_cells("the network's tables", cells, limits.MAX_NETWORK_CELLS)
    return specs


def node_spec(network: Network, keys: NodeKeys, measurements: Measurements) -> NodeSpec:
    """One node, with a single harvest state."""
    conditions = network.conditions
    with _blaming(network, keys, "storage"):
        capacity, gauge = _capacity(conditions, keys), _gauge(conditions, keys)
    with _blaming(network, keys, "false_alarm"):
        sensing = _detector(keys)
    with _blaming(network, keys, "idle_power_w"):
        idle_q16 = _idle_q16(conditions, keys, capacity)
    with _blaming(network, keys, "radio"):
        levels = _radio(conditions, keys, capacity)
    with _blaming(network, keys, "channel"):
        fading = _channel(conditions, keys, measurements)
    with _blaming(network, keys, "harvest"):
        harvest = _harvest(conditions, keys, measurements)
    with _blaming(network, keys):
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
        )


@contextlib.contextmanager
def _blaming(network: Network, keys: NodeKeys, key: str = "") -> Iterator[None]:
    """Put the file, the node and the key before whatever is wrong with the values."""
    try:
        yield
    except (ValueError, InputError) as error:
        place = f"node {keys.name!r}.{key}".removesuffix(".")
        raise InputError(f"{network.path}: {place}: {explain(error)}") from None


def _check_size(network: Network) -> None:
    """Refuse what the keys alone show to be too large, before any file is read."""
    total = 0
    for keys in network.nodes:
        assert keys.channel
        with _blaming(network, keys, "storage"):
            length = _capacity(network.conditions, keys) + 1
        states = keys.harvest.states if isinstance(keys.harvest, MeasuredHarvest) else None
        cells = (states or 1) * keys.channel.level_count * length
        total += cells
        with _blaming(network, keys):
            check_cells("the table", cells, limits.MAX_NODE_CELLS)
            check_cells("the network's tables", total, limits.MAX_NETWORK_CELLS)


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


def _gauge(conditions: Conditions, keys: NodeKeys) -> Gauge | None:
    return gauge_for(keys.storage, conditions.energy_unit_j) if keys.storage else None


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
    if (given := keys.radio) is None:
        return ()
    if given.airtime_s > conditions.slot_s:
        raise ValueError("airtime_s is longer than slot_s; a report has to fit in a slot")
    own = [radio.Setting(row.output_dbm, row.draw_w, row.code) for row in given.levels or ()]
    settings = radio.PRESETS[given.preset] if given.preset else own
    return radio.useful_levels(
        settings, given.airtime_s, given.overhead_j, conditions.energy_unit_j, capacity
    )


def _channel(conditions: Conditions, keys: NodeKeys, measurements: Measurements) -> Channel:
    given = keys.channel
    assert given
    if isinstance(given, MeasuredChannel):
        return _measured_channel(conditions, given, measurements)
    thresholds = given.thresholds or channel.equally_likely_thresholds(
        given.mean_gain, given.rician_factor, given.level_count
    )
    fading = Channel(
        mean_gain=given.mean_gain, thresholds=thresholds, rician_factor=given.rician_factor
    )
    if given.doppler_hz is None:
        return fading
    return channel.with_doppler(fading, given.doppler_hz * conditions.slot_s)


def _measured_channel(
    conditions: Conditions, given: MeasuredChannel, measurements: Measurements
) -> Channel:
    log = measurements.channel(given)
    gains, lag = log.gains, 1
    if given.markov and (duration_s := log.duration_s):
        # An even grid as fine as the log, of which a whole number of steps make a slot.
        if duration_s < 10 * conditions.slot_s:
            raise ValueError("the log is shorter than 10 slots; remove markov, or log for longer")
        lag = math.ceil(tidy(conditions.slot_s * len(gains) / duration_s))
        step_s = conditions.slot_s / lag
        gains = log.at_slots(step_s, 0, min(round(duration_s / step_s), _MOST_CHANNEL_SAMPLES))
    thresholds = given.thresholds or fit.gain_thresholds(gains, given.level_count)
    if len(thresholds) + 1 < given.level_count:
        note = f"{given.file}: its values make only {len(thresholds) + 1} distinct channel levels"
        measurements.notes[note] = None
    return fit.fit_channel(gains, thresholds, lag if given.markov else None)


def _harvest(conditions: Conditions, keys: NodeKeys, measurements: Measurements) -> Harvest:
    assert keys.harvest
    if not isinstance(keys.harvest, MeasuredHarvest):
        return Harvest(mean_j=keys.harvest.mean_j)
    return fit.fit_harvest(conditions, measurements.harvest_j(keys.harvest), ())


def _with_states(
    conditions: Conditions,
    node: NodeSpec,
    source: MeasuredHarvest,
    measurements: Measurements,
    progress: Progress,
) -> NodeSpec:
    if conditions.model == "published":
        if (source.states or 1) > 1:
            raise ValueError('the published model has no harvest states; use model = "physical"')
        return node
    energy_j = measurements.harvest_j(source)
    if source.states is None:
        harvest = choose_harvest(conditions, node, energy_j, progress)
    else:
        thresholds = fit.harvest_thresholds(conditions, energy_j, source.states)
        harvest = fit.fit_harvest(conditions, energy_j, thresholds)
        if len(thresholds) + 1 < source.states:
            note = f"{source.file}: its values make only {len(thresholds) + 1} distinct states"
            measurements.notes[note] = None
    return node.model_copy(update={"harvest": harvest})
