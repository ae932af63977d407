"""Why a node gave no usable answer, judged by what arrived instead."""

from dataclasses import dataclass

from ehwsn_deploy.errors import SetupError
from ehwsn_deploy.hil import frames, protocol

_KEPT_BYTES = 1024
_SHOWN_BYTES = 60
_SHORTEST_TEXT = 4
_TEXT = frozenset(b"\t\n\r\x1b" + bytes(range(0x20, 0x7F)))
_HEX_DIGITS = frozenset(b"0123456789abcdef")


class NoAnswerError(SetupError):
    """No agent answered. `symptom` is what was heard instead, with no verdict and no remedy."""

    def __init__(self, message: str, symptom: str = "") -> None:
        super().__init__(message)
        self.symptom = symptom


class SilenceError(NoAnswerError):
    """Nothing came."""


class CrashError(NoAnswerError):
    """The agent had been answering, and then the firmware sent something else."""


class CorruptionError(NoAnswerError):
    """The agent is there, but frames do not get through whole."""


class BaudRateError(NoAnswerError):
    """The node talks at another rate."""


class OtherFirmwareError(NoAnswerError):
    """What answers is not an agent that this release can talk to."""


@dataclass
class Heard:
    """What arrived while one answer was awaited."""

    data: bytes = b""
    answered: bool = False
    """Whether an agent has shown itself on this port by a whole frame, now or earlier."""
    echo: bool = False

    def add(self, data: bytes) -> None:
        """Keep the newest bytes."""
        self.data = (self.data + data)[-_KEPT_BYTES:]


def diagnose(port: str, baud: int, awaited: str, heard: Heard) -> NoAnswerError:
    """The error for an answer that never came. `awaited` says which, and for how long."""
    kind, symptom, advice = _of_an_agent(heard) if heard.answered else _of_a_stranger(heard, baud)
    return kind(f"{port}: no answer to {awaited}: {symptom}. {advice}", symptom)


_Verdict = tuple[type[NoAnswerError], str, str]


def _of_an_agent(heard: Heard) -> _Verdict:
    """The firmware and the baud rate are known to be right."""
    pieces = [piece for piece in heard.data.split(frames.DELIMITER) if piece]
    if not pieces:
        advice = "The node had been answering; check its power, and whether its firmware hangs"
        return SilenceError, "the line is silent", advice
    # A bad line spoils the reply to every retry. A crash cuts at most one reply short.
    spoilt = [piece for piece in pieces if not _is_text(piece)]
    if len(spoilt) > 1 and not heard.echo:
        return _corruption(heard)
    advice = (
        "The node had been answering, so its firmware has crashed or has left the agent; "
        "check its stack and watchdog, and that it serves the agent for the whole run"
    )
    words = _last_words(pieces[-1])
    if len(words) >= _SHORTEST_TEXT:
        return CrashError, _prints(words), advice
    return CrashError, f"the board's last bytes were {_last_bytes(heard)}", advice


def _of_a_stranger(heard: Heard, baud: int) -> _Verdict:
    if not heard.data:
        advice = (
            "Check the port, the power and the wiring, that the board has been flashed, "
            "and that no other program reads the port"
        )
        return SilenceError, "the line is silent", advice
    if _is_text(heard.data):
        advice = (
            "It runs other firmware, or firmware that crashes before it serves the agent. "
            "Program it with `ehwsn-deploy flash`"
        )
        return OtherFirmwareError, _prints(heard.data), advice
    if any(map(_is_like_a_greeting, heard.data.split(frames.DELIMITER))):
        return _corruption(heard)
    if heard.echo:
        advice = (
            "So does a loopback, or other firmware. "
            "Check the wiring, and program the board with `ehwsn-deploy flash`"
        )
        return OtherFirmwareError, "the port only echoes", advice
    advice = (
        f"They do at a wrong baud rate, and this end uses {baud}; "
        "give the board's rate with --baud, or check its clock"
    )
    return BaudRateError, f"only unreadable bytes came ({_last_bytes(heard)})", advice


def _corruption(heard: Heard) -> _Verdict:
    symptom = f"frames are corrupted on the way (last bytes: {_last_bytes(heard)})"
    advice = "Check the cable and the ground, and that no other program reads the port"
    return CorruptionError, symptom, advice


def _prints(text: bytes) -> str:
    return f"the board prints {text[-_SHOWN_BYTES:].decode('ascii', 'replace')!a}"


def _last_bytes(heard: Heard) -> str:
    return heard.data[-_SHOWN_BYTES:].hex(" ")


def _last_words(data: bytes) -> bytes:
    """The text at the end, without any part of a reply that came before it."""
    return data[len(data.rstrip(bytes(_TEXT))) :]


def _is_text(data: bytes) -> bool:
    return _share(data, _TEXT) > 0.9


def _share(data: bytes, among: frozenset[int]) -> float:
    return sum(byte in among for byte in data) / len(data)


def _is_like_a_greeting(frame: bytes) -> bool:
    """A damaged reply to HELLO still shows most of its fingerprint's 16 hex digits."""
    start = protocol.HEADER.size + 3
    digits = frame[start : start + 16]
    return len(digits) == 16 and _share(digits, _HEX_DIGITS) > 0.6
