"""What a radio's keys say that a report and a start cost, before any limit is applied."""

from typing import NamedTuple

from ehwsn_deploy.model.quantise import tidy
from ehwsn_deploy.packet.description import lorawan
from ehwsn_deploy.packet.description.presets import PACKET_PRESETS, Preset, PresetLevel
from ehwsn_deploy.packet.description.radio_keys import PacketRadio
from ehwsn_deploy.packet.description.regions import ANY_REGION, REGIONS, Region


class Start(NamedTuple):
    """What a node spends each time that it comes on again. None stands for nothing."""

    start_j: float | None
    start_airtime_s: float | None


def rows_of(keys: PacketRadio, payload_bytes: int) -> list[PresetLevel]:
    """The chosen levels of the preset, or the user's own in the same form."""
    if keys.preset:
        preset = PACKET_PRESETS[keys.preset]
        rows = preset.levels(payload_bytes + _header_bytes(keys, preset), keys.supply_v)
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


def report_j(keys: PacketRadio, row: PresetLevel) -> float:
    """The energy of one report at this level."""
    receiving_j = _receiving_j(keys, listening_s(keys, row.code))
    return tidy(row.draw_w * row.airtime_s + receiving_j + keys.overhead_j)


def listening_s(keys: PacketRadio, code: int) -> float:
    """For how long a preset's two receive windows are open after a report, if no downlink comes."""
    if not (window_s := _window_length(keys)):
        return 0.0
    region = _downlink_region(keys)
    factors = code, keys.rx2_spreading_factor or region.rx2_spreading_factor
    return sum(window_s(factor, region.downlink_hz) for factor in factors)


def start_of(keys: PacketRadio, code: int) -> Start:
    """A LoRaWAN preset joins once at the level with this code, and is answered in the first window.

    Whatever the keys give replaces that.
    """
    energy_j = airtime_s = 0.0
    if _window_length(keys):
        request = next(row for row in rows_of(keys, 1) if row.code == code)
        airtime_s = lorawan.airtime_s(code, lorawan.JOIN_REQUEST_BYTES)
        downlink_hz = _downlink_region(keys).downlink_hz
        answer_s = lorawan.airtime_s(code, lorawan.JOIN_ACCEPT_BYTES, downlink_hz)
        energy_j = request.draw_w * airtime_s + _receiving_j(keys, answer_s) + keys.overhead_j
    return Start(
        start_j=(tidy(energy_j) if keys.start_j is None else keys.start_j) or None,
        start_airtime_s=(airtime_s if keys.start_airtime_s is None else keys.start_airtime_s)
        or None,
    )


def default_busy_s(keys: PacketRadio) -> float:
    """For how long LoRaWAN's receive windows keep the stack busy. It is 0 for other radios."""
    if keys.preset is None:
        return lorawan.BUSY_S if keys.region else 0.0
    if PACKET_PRESETS[keys.preset].modem or keys.stack == "lmic":
        return lorawan.SHORT_BUSY_S
    return lorawan.BUSY_S if _window_length(keys) else 0.0


def _header_bytes(keys: PacketRadio, preset: Preset) -> int:
    return preset.header_bytes if keys.header_bytes is None else keys.header_bytes


def _window_length(keys: PacketRadio) -> lorawan.WindowLength | None:
    """None unless the radio is a preset that speaks LoRaWAN."""
    if not (keys.preset and (preset := PACKET_PRESETS[keys.preset]).is_lora):
        return None
    if preset.modem:
        return preset.modem.window_s
    is_plain_lora = _header_bytes(keys, preset) < lorawan.HEADER_BYTES
    return lorawan.STACK_WINDOWS[keys.stack or ("none" if is_plain_lora else "radiolib")]


def _downlink_region(keys: PacketRadio) -> Region:
    assert keys.preset
    modem = PACKET_PRESETS[keys.preset].modem
    name = modem.region if modem else keys.region
    return REGIONS[name] if name else ANY_REGION


def _receiving_j(keys: PacketRadio, open_s: float) -> float:
    """What follows an uplink. A bare radio sleeps unless it listens, and a modem stays awake."""
    if keys.preset is None:
        return 0.0
    preset = PACKET_PRESETS[keys.preset]
    awake_ma = preset.modem.awake_ma if preset.modem else 0.0
    busy_s = default_busy_s(keys) if keys.busy_s is None else keys.busy_s
    return (
        preset.draw_w(preset.listening_ma, keys.supply_v) * open_s
        + preset.draw_w(awake_ma, keys.supply_v) * busy_s
    )
