"""Why a node gave no usable answer, judged by what arrived instead."""

from dataclasses import dataclass

from ehwsn_deploy.errors import SetupError
from ehwsn_deploy.hil import frames, protocol

_KEPT_BYTES = 1024
_SHOWN_BYTES = 60
_TEXT = frozenset(b"\t\n\r\x1b" + bytes(range(0x20, 0x7F)))
_HEX_DIGITS = frozenset(b"0123456789abcdef")


class SilenceError(SetupError):
    """Nothing came."""


class CorruptionError(SetupError):
    """The agent is there, but frames do not get through whole."""


class BaudRateError(SetupError):
    """The node talks at another rate."""


class OtherFirmwareError(SetupError):
    """What answers is not an agent that this release can talk to."""


@dataclass
class Heard:
    """What arrived while one answer was awaited."""

    data: bytes = b""
    agent: bool = False
    """Whether an agent has shown itself by a whole frame."""
    echo: bool = False

    def add(self, data: bytes) -> None:
        """Keep the newest bytes."""
        self.data = (self.data + data)[-_KEPT_BYTES:]


def diagnose(port: str, baud: int, awaited: str, heard: Heard) -> SetupError:
    """The error for an answer that never came. `awaited` says which, and for how long."""
    failure = f"{port}: no answer to {awaited}"
    tail = heard.data[-_SHOWN_BYTES:]
    if not heard.data:
        remedy = (
            "The node had been answering; check its power, and whether its firmware hangs"
            if heard.agent
            else "Check the port, the power and the wiring, that the board has been flashed, "
            "and that no other program reads the port"
        )
        return SilenceError(f"{failure}: the line is silent. {remedy}")
    if _share(heard.data, _TEXT) > 0.9:
        return OtherFirmwareError(
            f"{failure}: the board runs other firmware, which prints "
            f"{tail.decode('ascii', 'replace')!a}. Program it with `ehwsn-deploy flash`"
        )
    if heard.agent or any(map(_is_like_a_greeting, heard.data.split(frames.DELIMITER))):
        return CorruptionError(
            f"{failure}: frames are corrupted on the way (last bytes: {tail.hex(' ')}). "
            "Check the cable and the ground, and that no other program reads the port"
        )
    if heard.echo:
        return OtherFirmwareError(
            f"{failure}: the port only echoes, as a loopback or other firmware does. "
            "Check the wiring, and program the board with `ehwsn-deploy flash`"
        )
    return BaudRateError(
        f"{failure}: only unreadable bytes came ({tail.hex(' ')}), as they do at a wrong "
        f"baud rate. This end uses {baud}; give the board's rate with --baud, or check its clock"
    )


def _share(data: bytes, among: frozenset[int]) -> float:
    return sum(byte in among for byte in data) / len(data)


def _is_like_a_greeting(frame: bytes) -> bool:
    """A damaged reply to HELLO still shows most of its fingerprint's 16 hex digits."""
    start = protocol.HEADER.size + 3
    digits = frame[start : start + 16]
    return len(digits) == 16 and _share(digits, _HEX_DIGITS) > 0.6
