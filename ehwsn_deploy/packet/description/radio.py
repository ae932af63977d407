"""From the keys of a packet node's radio to the levels that it may send at, and how often."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Final, Literal, NamedTuple

from ehwsn_deploy.model.quantise import tidy
from ehwsn_deploy.packet.description.airtime import HOUR_S, Allowance, bucket, busy_slots
from ehwsn_deploy.packet.description.costs import default_busy_s, report_j, rows_of, start_of
from ehwsn_deploy.packet.description.presets import PACKET_PRESETS, PresetLevel
from ehwsn_deploy.packet.description.radio_keys import PacketRadio
from ehwsn_deploy.packet.description.regions import ANY_REGION, REGIONS, Region, RegionName
from ehwsn_deploy.policy.packet_spec import DutyCycle, PacketConditions, PacketLevel

PayloadBytes = Literal[4, 8]

_NEW_PAYLOAD_BYTES: Final = 8
_MOST_BUSY_SLOTS = 30_000
"""The C counts them in 15 bits."""


class RadioSpec(NamedTuple):
    """The fields of a `PacketNodeSpec` that its radio decides."""

    radio: tuple[PacketLevel, ...]
    duty: DutyCycle | None
    region: str | None
    channels: int | None
    airtime_per_day_s: float | None
    payload_bytes: PayloadBytes
    start_j: float | None
    start_airtime_s: float | None


def radio_spec(
    keys: PacketRadio,
    conditions: PacketConditions,
    spare_j: float,
    payload_bytes: PayloadBytes = _NEW_PAYLOAD_BYTES,
) -> RadioSpec:
    """The radio of a new table. `spare_j` is the most that the store can give to one report.

    Raises ValueError.
    """
    region = _region_of(keys)
    keys = with_defaults(keys, region, default_busy_s(keys))
    allowances = Allowance.of(keys.duty_cycle, keys.airtime_per_day_s)
    rows = _lawful_rows(keys, region, payload_bytes)
    levels = [level_of(keys, row, conditions.slot_s) for row in rows]
    useful = _undominated(_feasible(levels, allowances, conditions.slot_s, spare_j))
    return RadioSpec(
        useful,
        bucket(useful, allowances, conditions),
        keys.region,
        keys.channels,
        keys.airtime_per_day_s,
        payload_bytes,
        *start_of(keys, useful[-1].code),
    )


def radio_findings(keys: PacketRadio) -> Iterator[str]:
    """What users should know about a radio before they flash it."""
    if (region := _region_of(keys)) is None:
        return
    if keys.region is None:
        yield (
            "the LoRa radio has no region, so a new table keeps to what every region allows, which "
            "may cost range, and a kept table may not be lawful at your site; add radio.region: "
            + ", ".join(REGIONS)
        )
    if region.duty_cycle and (keys.duty_cycle or 0) > region.duty_cycle:
        whose = f"{keys.region}'s" if keys.region else "some regions'"
        yield (
            f"duty_cycle exceeds the {region.duty_cycle:g} of {whose} default channels; remove it, "
            "unless your channels and your country allow more"
        )
    for row in rows_of(keys, _NEW_PAYLOAD_BYTES) if keys.levels else ():
        if fault := unlawful(row, keys.region):
            yield f"the level with code {row.code} is never used: {fault}"


def loudest_dbm(levels: Sequence[PacketLevel]) -> float:
    """The output at which a node's `rssi_dbm` is meant."""
    return max(level.output_dbm for level in levels)


def with_defaults(keys: PacketRadio, region: Region | None, busy_s: float) -> PacketRadio:
    """With `busy_s` and the region's values for the keys that are left out."""
    defaults: dict[str, object] = {"busy_s": busy_s}
    if region:
        defaults |= {
            "duty_cycle": region.duty_cycle,
            "closes_band": region.duty_cycle is not None,
            "channels": region.channels,
        }
    return keys.model_copy(
        update={key: value for key, value in defaults.items() if getattr(keys, key) is None}
    )


def unlawful(row: PresetLevel, name: RegionName | None) -> str | None:
    """Why the region forbids this level, if it does. Without a name, why any region does."""
    if name is None:
        faults = (unlawful(row, each) for each in REGIONS)
        return next((f"no region is given, and {fault}" for fault in faults if fault), None)
    region = REGIONS[name]
    if row.spreading_factor not in region.data_rates:
        return f"{name} has no uplink at SF{row.spreading_factor}"
    if round(row.output_dbm) > region.max_output_dbm:
        return f"{name} allows {region.max_output_dbm:g} dBm, not {row.output_dbm:g}"
    if region.dwell_s and row.airtime_s > region.dwell_s:
        return f"{name} allows a packet {region.dwell_s:g} s, not {row.airtime_s:.3g}"
    return None


def level_of(keys: PacketRadio, row: PresetLevel, slot_s: float) -> PacketLevel:
    """A length that is too great is cut to one that `_feasible` still refuses."""
    closing_duty = keys.duty_cycle if keys.closes_band else None
    busy = busy_slots(row.airtime_s, keys.busy_s or 0, closing_duty, slot_s)
    data_rates = REGIONS[keys.region].data_rates if keys.region else {}
    return PacketLevel(
        code=row.code,
        output_dbm=row.output_dbm,
        sensitivity_dbm=row.sensitivity_dbm,
        airtime_us=min(math.ceil(tidy(row.airtime_s * 1e6)), HOUR_S * 10**6 + 1),
        cost_j=report_j(keys, row),
        data_rate=data_rates.get(row.spreading_factor or 0),
        busy_slots=min(busy, _MOST_BUSY_SLOTS + 1) or None,
    )


def _region_of(keys: PacketRadio) -> Region | None:
    """The limits that a new table must keep to. None for a radio that is not known to be LoRa."""
    if keys.region:
        return REGIONS[keys.region]
    return ANY_REGION if keys.preset and PACKET_PRESETS[keys.preset].is_lora else None


def _lawful_rows(keys: PacketRadio, region: Region | None, payload_bytes: int) -> list[PresetLevel]:
    rows = rows_of(keys, payload_bytes)
    if region is None:
        return rows
    faults = {row: fault for row in rows if (fault := unlawful(row, keys.region))}
    lawful = [row for row in rows if row not in faults]
    for row, fault in faults.items():
        if keys.codes:
            way = "take it out of codes" + ("" if keys.region else ", or add your region")
            raise ValueError(f"code {row.code} is not lawful: {fault}; {way}")
        if not lawful:
            raise ValueError(f"no level is lawful: {fault}; check the levels and the region")
    return lawful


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
