"""A packet node's radio: the levels that it can send at, and its duty cycle."""

import math
from collections.abc import Sequence

from ehwsn_deploy.model.quantise import tidy
from ehwsn_deploy.packet.keys import PacketNodeKeys
from ehwsn_deploy.packet.presets import PACKET_PRESETS
from ehwsn_deploy.policy.packet_spec import (
    PAYLOAD_BYTES,
    DutyCycle,
    PacketLevel,
)

HOUR_US = 3600 * 10**6
_BURST_SHARE = 0.25
"""Of an hour's airtime: what a node may save up for the reports of an event."""


def loudest_dbm(levels: Sequence[PacketLevel]) -> float:
    """The output at which a node's `rssi_dbm` is meant."""
    return max(level.output_dbm for level in levels)


def all_levels(keys: PacketNodeKeys) -> list[PacketLevel]:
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
                airtime_us=min(math.ceil(tidy(airtime_s * 1e6)), HOUR_US + 1),
                cost_j=tidy(row.draw_w * airtime_s + radio.overhead_j),
            )
        )
    return levels


def useful_levels(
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


def duty_of(levels: Sequence[PacketLevel], slot_s: float, allowance_us: int) -> DutyCycle | None:
    """n slots in a row can send at most cap + (n − 1)·refill, and an hour touches n of them."""
    slots = math.ceil(HOUR_US / 1e6 / slot_s) + 1
    longest_us = max(level.airtime_us for level in levels)
    if slots * longest_us <= allowance_us or allowance_us == HOUR_US:
        return None
    cap_us = max(int(_BURST_SHARE * allowance_us), longest_us)
    refill_us = min((allowance_us - cap_us) // (slots - 1), cap_us)
    if not refill_us:
        raise ValueError("duty_cycle allows less than a microsecond a slot; lengthen slot_s")
    return DutyCycle(refill_us=refill_us, cap_us=cap_us)
