"""From the keys of a packet node's radio to the levels that it may send at, and how often."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ehwsn_deploy.model.quantise import tidy
from ehwsn_deploy.packet.description.airtime import HOUR_S, Allowance, bucket, busy_slots
from ehwsn_deploy.packet.description.presets import PACKET_PRESETS, PresetLevel
from ehwsn_deploy.packet.description.radio_keys import PacketRadio
from ehwsn_deploy.packet.description.regions import BUSY_S, REGIONS, RegionName
from ehwsn_deploy.policy.packet_spec import DutyCycle, PacketConditions, PacketLevel, PacketNodeSpec
from ehwsn_deploy.policy.payload import SHORT_PAYLOAD_BYTES

_MOST_BUSY_SLOTS = 30_000
"""The C counts them in 15 bits."""


class RadioSpec(NamedTuple):
    """The fields of a `PacketNodeSpec` that its radio decides."""

    radio: tuple[PacketLevel, ...]
    duty: DutyCycle | None
    region: RegionName | None
    channels: int | None
    airtime_per_day_s: float | None


def radio_spec(keys: PacketRadio, conditions: PacketConditions, spare_j: float) -> RadioSpec:
    """`spare_j` is the most that the store can give to one report. Raises ValueError."""
    keys = _with_defaults(keys)
    allowances = Allowance.of(keys.duty_cycle, keys.airtime_per_day_s)
    levels = [_level(keys, row, conditions.slot_s) for row in _lawful_rows(keys)]
    useful = _undominated(_feasible(levels, allowances, conditions.slot_s, spare_j))
    duty = bucket(useful, allowances, conditions)
    return RadioSpec(useful, duty, keys.region, keys.channels, keys.airtime_per_day_s)


def keeps_limits(node: PacketNodeSpec, keys: PacketRadio, slot_s: float) -> bool:
    """Whether a node that was solved earlier stays within the airtime that these keys allow."""
    allowances = Allowance.of(_with_defaults(keys).duty_cycle, keys.airtime_per_day_s)
    return all(each.is_kept(node.radio, node.duty, slot_s) for each in allowances)


def radio_findings(keys: PacketRadio) -> Iterator[str]:
    """What users should know about a radio before they flash it."""
    if keys.region is None:
        if keys.preset and PACKET_PRESETS[keys.preset].is_lora:
            yield (
                "the LoRa radio has no region, so the table may use spreading factors and airtime "
                f"that are not lawful at your site; add radio.region: {', '.join(REGIONS)}"
            )
        return
    lawful = REGIONS[keys.region].duty_cycle
    if lawful and (keys.duty_cycle or 0) > lawful:
        yield (
            f"duty_cycle exceeds the {lawful:g} of {keys.region}'s default channels; remove it, "
            "unless your channels and your country allow more"
        )
    for row in _rows(keys) if keys.levels else ():
        if fault := _unlawful(row, keys.region):
            yield f"the level with code {row.code} is never used: {fault}"


def loudest_dbm(levels: Sequence[PacketLevel]) -> float:
    """The output at which a node's `rssi_dbm` is meant."""
    return max(level.output_dbm for level in levels)


def _with_defaults(keys: PacketRadio) -> PacketRadio:
    """With the region's values for the keys that are left out."""
    if keys.region is None:
        return keys
    region = REGIONS[keys.region]
    defaults = {
        "duty_cycle": region.duty_cycle,
        "busy_s": BUSY_S,
        "closes_band": region.duty_cycle is not None,
        "channels": region.channels,
    }
    return keys.model_copy(
        update={key: value for key, value in defaults.items() if getattr(keys, key) is None}
    )


def _rows(keys: PacketRadio) -> list[PresetLevel]:
    """The chosen levels of the preset, or the user's own in the same form."""
    if keys.preset:
        preset = PACKET_PRESETS[keys.preset]
        header = preset.header_bytes if keys.header_bytes is None else keys.header_bytes
        busy_s = BUSY_S if keys.busy_s is None else keys.busy_s
        rows = preset.levels(SHORT_PAYLOAD_BYTES + header, keys.supply_v, busy_s)
        return [row for row in rows if keys.codes is None or row.code in keys.codes]
    own = []
    for level in keys.levels or ():
        airtime_s = level.airtime_s or keys.airtime_s
        assert airtime_s
        assert level.sensitivity_dbm is not None
        own.append(
            PresetLevel(
                code=level.code,
                output_dbm=level.output_dbm,
                sensitivity_dbm=level.sensitivity_dbm,
                airtime_s=airtime_s,
                draw_w=level.draw_w,
                spreading_factor=level.spreading_factor or level.code,
            )
        )
    return own


def _lawful_rows(keys: PacketRadio) -> list[PresetLevel]:
    rows = _rows(keys)
    if keys.region is None:
        return rows
    faults = {row: fault for row in rows if (fault := _unlawful(row, keys.region))}
    lawful = [row for row in rows if row not in faults]
    for row, fault in faults.items():
        if keys.codes:
            raise ValueError(f"code {row.code} is not lawful: {fault}; take it out of codes")
        if not lawful:
            raise ValueError(f"no level is lawful: {fault}; check the levels and the region")
    return lawful


def _unlawful(row: PresetLevel, name: RegionName) -> str | None:
    """Why the region forbids this level, if it does."""
    region = REGIONS[name]
    if row.spreading_factor not in region.data_rates:
        return f"{name} has no uplink at SF{row.spreading_factor}"
    if round(row.output_dbm) > region.max_output_dbm:
        return f"{name} allows {region.max_output_dbm:g} dBm, not {row.output_dbm:g}"
    if region.dwell_s and row.airtime_s > region.dwell_s:
        return f"{name} allows a packet {region.dwell_s:g} s, not {row.airtime_s:.3g}"
    return None


def _level(keys: PacketRadio, row: PresetLevel, slot_s: float) -> PacketLevel:
    """A length that is too great is cut to one that `_feasible` still refuses."""
    closing_duty = keys.duty_cycle if keys.closes_band else None
    busy = busy_slots(row.airtime_s, keys.busy_s or 0, closing_duty, slot_s)
    data_rates = REGIONS[keys.region].data_rates if keys.region else {}
    return PacketLevel(
        code=row.code,
        output_dbm=row.output_dbm,
        sensitivity_dbm=row.sensitivity_dbm,
        airtime_us=min(math.ceil(tidy(row.airtime_s * 1e6)), HOUR_S * 10**6 + 1),
        cost_j=tidy(row.draw_w * row.airtime_s + row.waiting_j + keys.overhead_j),
        data_rate=data_rates.get(row.spreading_factor or 0),
        busy_slots=min(busy, _MOST_BUSY_SLOTS + 1) or None,
    )


def _feasible(
    levels: Sequence[PacketLevel], allowances: Sequence[Allowance], slot_s: float, spare_j: float
) -> Sequence[PacketLevel]:
    """The levels that the node can ever send at."""

    def keep(is_met: Callable[[PacketLevel], bool], fault: str, keys: str) -> None:
        nonlocal levels
        if not (levels := list(filter(is_met, levels))):
            raise ValueError(f"every level {fault}; check {keys}")

    sizes = "airtime_s, draw_w and overhead_j"
    longest_us = min(slot_s, HOUR_S / 2) * 1e6
    keep(
        lambda level: level.airtime_us <= longest_us,
        "is on the air for longer than slot_s, or than half an hour",
        sizes,
    )
    if allowances:
        key, _, allowed_us = min(allowances, key=lambda allowance: allowance.airtime_us)
        keep(
            lambda level: 2 * level.airtime_us <= allowed_us,
            f"takes over half of what {key} allows",
            f"airtime_s and {key}",
        )
    keep(lambda level: level.cost_j < spare_j, "costs more than the store holds", sizes)
    keep(
        lambda level: (level.busy_slots or 0) <= _MOST_BUSY_SLOTS,
        f"leaves the stack busy for over {_MOST_BUSY_SLOTS:,} slots",
        "slot_s, busy_s and closes_band",
    )
    return levels


def _undominated(levels: Sequence[PacketLevel]) -> tuple[PacketLevel, ...]:
    """By rising cost, those that no cheaper one matches in reach."""

    def reach_db(level: PacketLevel) -> float:
        return level.output_dbm - level.sensitivity_dbm

    useful: list[PacketLevel] = []
    for level in sorted(levels, key=lambda level: (level.cost_j, -reach_db(level))):
        if not useful or reach_db(level) > reach_db(useful[-1]):
            useful.append(level)
    return tuple(useful)
