"""Packet radios whose levels we ship. docs/radios.md gives the source of each figure."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from ehwsn_deploy.model.cc2420 import CC2420_MW
from ehwsn_deploy.packet.description import lorawan
from ehwsn_deploy.packet.description.regions import RegionName

PresetName = Literal[
    "cc2420", "nrf52840", "rfm95", "rn2483", "rn2903", "stm32wl", "sx1262", "sx1276"
]


class PresetLevel(NamedTuple):
    """One way to send a packet. `draw_w` is taken from the supply for `airtime_s`."""

    code: int
    output_dbm: float
    sensitivity_dbm: float
    airtime_s: float
    draw_w: float
    spreading_factor: int | None = None


class Mode(NamedTuple):
    """A row of a data sheet."""

    code: int
    output_dbm: float
    sensitivity_dbm: float
    current_ma: float


class Modem(NamedTuple):
    """A module with a LoRaWAN stack of its own, which stays awake until its receive windows end."""

    region: RegionName
    awake_ma: float
    window_symbols: Mapping[int, int]
    """By spreading factor, how long it listens for a downlink that does not come."""

    def window_s(self, spreading_factor: int, bandwidth_hz: float) -> float:
        symbols = self.window_symbols[spreading_factor]
        return symbols * lorawan.symbol_s(spreading_factor, bandwidth_hz)


@dataclass(frozen=True)
class Preset:
    """A radio, with its currents as they were measured at `supply_v`."""

    supply_v: float
    header_bytes: int  # What its usual stack adds to a payload.
    max_bytes: int
    modes: tuple[Mode, ...]
    airtime_s: Callable[[int, int], float]  # Of a code and a number of bytes.
    switching_regulator: bool = False
    is_lora: bool = False  # Its codes are then spreading factors.
    listening_ma: float = 0.0  # For a modem, this comes on top of its `awake_ma`.
    modem: Modem | None = None

    def draw_w(self, current_ma: float, supply_v: float | None = None) -> float:
        """The power that the radio takes from the supply while it draws that current.

        At another `supply_v` the radio takes the same current, as it does behind a linear
        regulator. One that has a switching regulator saves nothing at a lower voltage.
        """
        volts = self.supply_v if supply_v is None else supply_v
        return (
            current_ma * (max(volts, self.supply_v) if self.switching_regulator else volts) / 1000
        )

    def levels(self, payload_bytes: int, supply_v: float | None = None) -> tuple[PresetLevel, ...]:
        """The levels for `payload_bytes`, which is all that the radio is handed, with headers."""
        if not 1 <= payload_bytes <= self.max_bytes:
            raise ValueError(
                f"this radio sends 1 to {self.max_bytes} bytes in a packet, not {payload_bytes}; "
                "use a shorter header"
            )
        return tuple(
            PresetLevel(
                code=mode.code,
                output_dbm=mode.output_dbm,
                sensitivity_dbm=mode.sensitivity_dbm,
                airtime_s=self.airtime_s(mode.code, payload_bytes),
                draw_w=self.draw_w(mode.current_ma, supply_v),
                spreading_factor=mode.code if self.is_lora else None,
            )
            for mode in self.modes
        )


def _framed(framing_bytes: int, bits_per_s: float) -> Callable[[int, int], float]:
    """The airtime of a radio that has one bit rate, and adds the same bytes to each packet."""
    return lambda _code, length: 8 * (framing_bytes + length) / bits_per_s


def _lora(current_ma: float, listening_ma: float, sensitivities_dbm: Iterable[float]) -> Preset:
    """SF7 to SF12 at 14 dBm."""
    return Preset(
        supply_v=3.3,
        header_bytes=lorawan.HEADER_BYTES,
        max_bytes=255,
        modes=tuple(
            Mode(spreading_factor, 14, sensitivity_dbm, current_ma)
            for spreading_factor, sensitivity_dbm in enumerate(sensitivities_dbm, start=7)
        ),
        airtime_s=lorawan.airtime_s,
        is_lora=True,
        listening_ma=listening_ma,
    )


def _microchip(region: RegionName, window_symbols: Iterable[int]) -> Modem:
    """`window_symbols` runs from SF7 to SF12."""
    return Modem(region, awake_ma=2.8, window_symbols=dict(enumerate(window_symbols, start=7)))


_SX1276_DBM = (-123, -126, -129, -132, -133, -136)
_SX1262_DBM = (-124, -126.5, -129, -131.5, -134, -137)
_SX1276_ON_RFO = _lora(38.9, 12, _SX1276_DBM)
_SX1276_ON_PA_BOOST = _lora(83.0, 12, _SX1276_DBM)


# Output in dBm, which is also the code, and the current of the radio alone.
_NRF52840_MA = {-40: 2.3, -20: 2.7, -16: 2.8, -12: 3.0, -8: 3.3, -4: 3.1, 0: 4.8, 4: 9.6, 8: 14.8}
_NRF52840_REST_OF_CHIP_MA = 1.6


PACKET_PRESETS: Mapping[PresetName, Preset] = {
    "sx1276": _SX1276_ON_RFO,
    "rfm95": _SX1276_ON_PA_BOOST,
    "rn2483": replace(_SX1276_ON_RFO, modem=_microchip("EU868", (88, 49, 26, 14, 10, 8))),
    "rn2903": replace(_SX1276_ON_PA_BOOST, modem=_microchip("US915", (42, 22, 12, 7, 5, 5))),
    "sx1262": _lora(89.3, 4.6, _SX1262_DBM),
    "stm32wl": _lora(86.0, 4.6, _SX1262_DBM),
    "nrf52840": Preset(
        supply_v=3.0,
        header_bytes=10,  # The advertiser's address, and the start of its manufacturer data.
        max_bytes=37,
        modes=tuple(
            Mode(dbm, dbm, -95, ma + _NRF52840_REST_OF_CHIP_MA) for dbm, ma in _NRF52840_MA.items()
        ),
        airtime_s=_framed(10, 1e6),  # Preamble 1, access address 4, PDU header 2, CRC 3.
        switching_regulator=True,
    ),
    "cc2420": Preset(
        supply_v=3.3,
        header_bytes=9,  # An IEEE 802.15.4 data frame with short addresses in one PAN.
        max_bytes=125,
        modes=tuple(Mode(code, dbm, -95, mw / 3.3) for code, dbm, mw in CC2420_MW),
        airtime_s=_framed(8, 250e3),  # Preamble 4, start of frame 1, length 1, CRC 2.
    ),
}
