"""How long a LoRaWAN node sends and listens, for a report and for a join.

A LoRa packet of B bytes at spreading factor S, with a header, a CRC and coding rate 4/5, lasts

    8 + 4.25 + 8 + 5·⌈(8B − 4S + 44) / (4·(S − 2D))⌉  symbols of 2^S / bandwidth,

where D is 1 if a symbol lasts over 16 ms (low data rate optimisation), and otherwise 0.

After each uplink the node opens two receive windows. The first has the uplink's spreading factor,
and the second the one that the server has chosen. How long an empty window stays open is up to the
stack. docs/radios.md says with which versions these lengths were measured.
"""

import math
from collections.abc import Callable, Mapping
from typing import Literal

StackName = Literal["radiolib", "lmic", "none"]

UPLINK_HZ = 125e3
HEADER_BYTES = 13
JOIN_REQUEST_BYTES = 23
JOIN_ACCEPT_BYTES = 33
"""With the list of channels, which servers usually add."""

BUSY_S = 6.7
"""From the end of an uplink to the end of its second receive window, with RadioLib at SF12.

The Things Stack opens the windows after 5 and 6 s (lorawan-stack, issue 277).
"""
SHORT_BUSY_S = 6.3
"""The same for a stack that listens only for a preamble, as LMIC and the modems do."""

WindowLength = Callable[[int, float], float]
"""The seconds for which an empty window stays open, given its spreading factor and bandwidth."""

_PREAMBLE_SYMBOLS = 8 + 4.25


def symbol_s(spreading_factor: int, bandwidth_hz: float) -> float:
    return (1 << spreading_factor) / bandwidth_hz


def airtime_s(spreading_factor: int, length: int, bandwidth_hz: float = UPLINK_HZ) -> float:
    """The time on the air of a packet of `length` bytes."""
    each_s = symbol_s(spreading_factor, bandwidth_hz)
    bits_a_symbol = spreading_factor - 2 if each_s > 16e-3 else spreading_factor
    blocks = math.ceil((8 * length - 4 * spreading_factor + 44) / (4 * bits_a_symbol))
    return (_PREAMBLE_SYMBOLS + 8 + 5 * blocks) * (1 << spreading_factor) / bandwidth_hz


def _radiolib_window_s(spreading_factor: int, bandwidth_hz: float) -> float:
    """As long as an empty packet, and a guard of 10 ms (`receiveClassA` in LoRaWAN.cpp)."""
    return airtime_s(spreading_factor, 0, bandwidth_hz) + 10e-3


def _lmic_window_s(spreading_factor: int, bandwidth_hz: float) -> float:
    """Six symbols, and 2 ms rounded up to whole ones (`LMICcore_adjustForDrift` in lmic.c)."""
    each_s = symbol_s(spreading_factor, bandwidth_hz)
    return (6 + math.ceil(2e-3 / each_s)) * each_s


STACK_WINDOWS: Mapping[StackName, WindowLength | None] = {
    "radiolib": _radiolib_window_s,
    "lmic": _lmic_window_s,
    "none": None,
}
