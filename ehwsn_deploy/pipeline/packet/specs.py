"""From the keys that users write to the numbers that the solver needs."""

import math
from collections.abc import Sequence

import numpy as np

from ehwsn_deploy.model import fit
from ehwsn_deploy.model.packet import (
    DEFAULT_ZONE,
    PAYLOAD_BYTES,
    DutyCycle,
    PacketConditions,
    PacketLevel,
    PacketNodeSpec,
    Sensor,
)
from ehwsn_deploy.model.presets import PACKET_PRESETS
from ehwsn_deploy.model.quantise import tidy
from ehwsn_deploy.model.spec import Channel
from ehwsn_deploy.network import MeasuredChannel, Network, NodeKeys
from ehwsn_deploy.pipeline.measurements import Measurements
from ehwsn_deploy.pipeline.surroundings import blaming, channel_of, harvest_of

_HOUR_US = 3600 * 10**6
_BURST_SHARE = 0.25
"""Of an hour's airtime: what a node may save up for the reports of an event."""


def conditions_of(network: Network) -> PacketConditions:
    assert isinstance(network.conditions, PacketConditions)
    return network.conditions


def node_spec(network: Network, keys: NodeKeys, measurements: Measurements) -> PacketNodeSpec:
    slot_s, storage = network.conditions.slot_s, keys.storage
    assert storage
    assert keys.radio
    spare_j = float(storage.usable_j) - (keys.idle_power_w or 0) * slot_s
    with blaming(network, keys, "idle_power_w"):
        if spare_j <= 0:
            raise ValueError("one slot of idling takes the whole store; check the units")
    with blaming(network, keys, "radio"):
        allowance_us = math.floor(tidy((keys.radio.duty_cycle or 1) * _HOUR_US))
        levels = _useful(_levels(keys), slot_s, allowance_us, spare_j)
    with blaming(network, keys, "channel"):
        channel = _channel(keys, slot_s, measurements, loudest_dbm(levels))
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
            radio=levels,
            duty=_duty(levels, slot_s, allowance_us),
        )


def loudest_dbm(levels: Sequence[PacketLevel]) -> float:
    """The output at which a node's `rssi_dbm` is meant."""
    return max(level.output_dbm for level in levels)


def _levels(keys: NodeKeys) -> list[PacketLevel]:
    radio = keys.radio
    assert radio
    preset = PACKET_PRESETS.get(radio.preset or "")
    header = preset.header_bytes if preset and radio.header_bytes is None else radio.header_bytes
    rows = preset.levels(PAYLOAD_BYTES + (header or 0), radio.supply_v) if preset else radio.levels
    levels = []
    for row in rows or ():
        airtime_s = row.airtime_s or radio.airtime_s
        assert airtime_s
        assert row.sensitivity_dbm is not None
        levels.append(
            PacketLevel(
                code=row.code,
                output_dbm=row.output_dbm,
                sensitivity_dbm=row.sensitivity_dbm,
                airtime_us=min(math.ceil(tidy(airtime_s * 1e6)), _HOUR_US + 1),
                cost_j=tidy(row.draw_w * airtime_s + radio.overhead_j),
            )
        )
    return levels


def _useful(
    levels: Sequence[PacketLevel], slot_s: float, allowance_us: int, spare_j: float
) -> tuple[PacketLevel, ...]:
    """Those that the node can ever send at, and that no cheaper one matches in reach."""

    def reach_db(level: PacketLevel) -> float:
        return level.output_dbm - level.sensitivity_dbm

    needs = {
        "is on the air for longer than slot_s": lambda level: level.airtime_us <= slot_s * 1e6,
        "takes over half of what duty_cycle allows in an hour": lambda level: (
            2 * level.airtime_us <= allowance_us
        ),
        "costs more than the store holds": lambda level: level.cost_j < spare_j,
    }
    for fault, is_met in needs.items():
        if not (levels := list(filter(is_met, levels))):
            raise ValueError(f"every level {fault}; check airtime_s, draw_w and overhead_j")
    useful: list[PacketLevel] = []
    for level in sorted(levels, key=lambda level: (level.cost_j, -reach_db(level))):
        if not useful or reach_db(level) > reach_db(useful[-1]):
            useful.append(level)
    return tuple(useful)


def _duty(levels: Sequence[PacketLevel], slot_s: float, allowance_us: int) -> DutyCycle | None:
    """n slots in a row can send at most cap + (n − 1)·refill, and an hour touches n of them."""
    slots = math.ceil(_HOUR_US / 1e6 / slot_s) + 1
    longest_us = max(level.airtime_us for level in levels)
    if slots * longest_us <= allowance_us or allowance_us == _HOUR_US:
        return None
    cap_us = max(int(_BURST_SHARE * allowance_us), longest_us)
    refill_us = min((allowance_us - cap_us) // (slots - 1), cap_us)
    if not refill_us:
        raise ValueError("duty_cycle allows less than a microsecond a slot; lengthen slot_s")
    return DutyCycle(refill_us=refill_us, cap_us=cap_us)


def _channel(
    keys: NodeKeys, slot_s: float, measurements: Measurements, output_dbm: float
) -> Channel:
    """With thresholds that a node can tell apart: midway between whole dBm."""
    channel = channel_of(keys, slot_s, measurements)
    rssi_dbm = np.unique(np.ceil(output_dbm + 10 * np.log10(channel.thresholds)))
    thresholds = tuple(tidy(10 ** ((dbm - 0.5 - output_dbm) / 10)) for dbm in rssi_dbm)
    if isinstance(keys.channel, MeasuredChannel):
        gains = measurements.channel(keys.channel).gains
        return fit.fit_channel(gains, thresholds, None, fit.VALUES_FOR_PACKETS)
    return channel.model_copy(update={"thresholds": thresholds})
