"""Stand in for the nodes' modems, the air and the network server.

    python pretend_modem.py gate barn=/dev/ttyACM0 | ehwsn-deploy gateway POLICY.json

Answers each node on its serial port as the command references of Microchip's RN2483 and RN2903
say, and prints each uplink as The Things Stack publishes it. A node with no port runs on an
emulated Uno.
"""

import argparse
import base64
import contextlib
import json
import math
import random
import re
import sys
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import serial

from ehwsn_deploy import EhwsnError, emulate


class Model(NamedTuple):
    spreading_factors: tuple[int, ...]  # By data rate.
    power_indexes: tuple[int, ...]
    channels: range
    heard_channels: range  # By the gateway.
    pause: int  # After a packet, its channel stays closed for so many times its airtime.


MODELS = {
    "EU868": Model((12, 11, 10, 9, 8, 7), (1, 2, 3, 4, 5), range(3), range(3), pause=302),
    "US915": Model((10, 9, 8, 7), (5, 7, 8, 9, 10), range(64), range(8, 16), pause=0),
}
WINDOWS_END_S = 6.26  # After a packet, on The Things Stack.
JOIN_BYTES, HEADER_BYTES = 23, 13
BREAK, AUTO_BAUD = 0x00, 0x55


class Packet(NamedTuple):
    start_s: float
    airtime_s: float
    spreading_factor: int
    payload: bytes | None  # None for a join request.
    port: int
    heard: bool


def airtime_s(spreading_factor: int, length: int) -> float:
    bits_a_block = 4 * (spreading_factor - 2 * (spreading_factor >= 11))
    blocks = math.ceil((8 * length - 4 * spreading_factor + 44) / bits_a_block)
    return (20.25 + 5 * blocks) * (1 << spreading_factor) / 125e3


class Modem:
    """A modem with its keys saved. It has no clock: each byte comes with its time in seconds."""

    def __init__(self, region: str, eui: str) -> None:
        self.model, self.eui = MODELS[region], eui
        self.in_coverage = True
        self.refusal = "not_joined"
        """Its answer to a report when it has no session."""
        self.packets: list[Packet] = []
        self.saves = 0
        """Its writes to EEPROM."""
        self._random = random.Random(eui)
        self.restart()

    def restart(self) -> None:
        """Lose the session and every setting, as after a dip in the supply."""
        self.asleep = self.joined = self._after_break = False
        self.power_index = self.model.power_indexes[0]
        self._data_rate = len(self.model.spreading_factors) - 1
        self._pauses = dict.fromkeys(self.model.channels, self.model.pause)
        self._opens_s = dict.fromkeys(self.model.channels, 0.0)
        self._enabled = set(self.model.channels)
        self._busy_until_s = self._now_s = 0.0
        self._line = b""
        self._answers: list[tuple[float, str]] = []

    def receive(self, byte: int, now_s: float) -> list[tuple[float, bytes]]:
        """The lines with which it answers this byte, each with the time at which it is due."""
        self._now_s, self._answers = now_s, []
        after_break, self._after_break = self._after_break, byte == BREAK
        if after_break and byte == AUTO_BAUD:
            if self.asleep:
                self._say("ok")
            self.asleep, self._line = False, b""
        elif not self.asleep and byte != BREAK:
            self._line += bytes([byte])
            if self._line.endswith(b"\r\n"):
                line, self._line = self._line[:-2].decode("latin-1"), b""
                self._obey(line)
        return [(due_s, f"{text}\r\n".encode()) for due_s, text in self._answers]

    def _say(self, text: str, after_s: float = 0.0) -> None:
        self._answers.append((self._now_s + after_s, text))

    def _obey(self, line: str) -> None:
        commands: dict[str, Callable[..., None]] = {
            r"sys get hweui": lambda: self._say(self.eui),
            r"sys sleep \d{3,10}": lambda: setattr(self, "asleep", True),
            r"mac save": self._save,
            r"mac get dr": lambda: self._say(str(self._data_rate)),
            r"mac set adr (?:on|off)": lambda: self._say("ok"),
            r"mac set dr (\d)": self._set_data_rate,
            r"mac set pwridx (\d+)": self._set_power,
            r"mac set ch dcycle ([0-2]) (\d+)": self._set_pause,
            r"mac set ch status (\d\d?) (on|off)": self._set_status,
            r"mac join otaa": self._join,
            r"mac tx uncnf ([1-9]\d?) ([0-9A-Fa-f]+)": self._send,
        }
        for pattern, action in commands.items():
            if match := re.fullmatch(pattern, line, re.ASCII):
                return action(*match.groups())
        return self._say("invalid_param")

    def _accepts(self, is_valid: bool) -> bool:
        self._say("ok" if is_valid else "invalid_param")
        return is_valid

    def _save(self) -> None:
        self.saves += 1
        self._say("ok")

    def _set_data_rate(self, rate: str) -> None:
        if self._accepts(int(rate) < len(self.model.spreading_factors)):
            self._data_rate = int(rate)

    def _set_power(self, index: str) -> None:
        if self._accepts(int(index) in self.model.power_indexes):
            self.power_index = int(index)

    def _set_pause(self, channel: str, pause: str) -> None:
        if self._accepts(self.model.pause > 0):
            self._pauses[int(channel)] = int(pause)

    def _set_status(self, channel: str, status: str) -> None:
        if self._accepts(int(channel) < 72) and int(channel) in self.model.channels:
            (self._enabled.add if status == "on" else self._enabled.discard)(int(channel))

    def _join(self) -> None:
        if packet := self._transmit(None, port=0):
            self.joined = packet.heard
            self._say("accepted" if self.joined else "denied", packet.airtime_s + WINDOWS_END_S)

    def _send(self, port: str, digits: str) -> None:
        if not self.joined:
            self._say(self.refusal)
            return
        whole_bytes = "0" * (len(digits) % 2) + digits  # As Microchip's firmware pads them.
        if packet := self._transmit(bytes.fromhex(whole_bytes), int(port)):
            self._say("mac_tx_ok", packet.airtime_s + WINDOWS_END_S)

    def _transmit(self, payload: bytes | None, port: int) -> Packet | None:
        now_s = self._now_s
        free = [channel for channel in sorted(self._enabled) if self._opens_s[channel] <= now_s]
        if now_s < self._busy_until_s or not free:
            self._say("busy" if now_s < self._busy_until_s else "no_free_ch")
            return None
        channel = self._random.choice(free)
        factor = self.model.spreading_factors[self._data_rate]
        length_s = airtime_s(factor, JOIN_BYTES if payload is None else HEADER_BYTES + len(payload))
        # Microchip's stack pauses ten times as long after a join request as its default.
        pause = 10 * self.model.pause if payload is None else self._pauses[channel]
        self._opens_s[channel] = now_s + length_s * (1 + pause)
        self._busy_until_s = now_s + length_s + WINDOWS_END_S
        heard = self.in_coverage and channel in self.model.heard_channels
        self.packets.append(Packet(now_s, length_s, factor, payload, port, heard))
        self._say("ok")
        return self.packets[-1]


def uplink(device: str, packet: Packet, count: int, start: datetime) -> dict[str, Any]:
    """The server's message for a report. `start` is the time of second 0."""
    received_at = start + timedelta(seconds=packet.start_s + packet.airtime_s)
    return {
        "received_at": received_at.isoformat(),
        "end_device_ids": {"device_id": device},
        "uplink_message": {
            "f_port": packet.port,
            "f_cnt": count,
            "frm_payload": base64.b64encode(packet.payload or b"").decode(),
            "settings": {"data_rate": {"lora": {"spreading_factor": packet.spreading_factor}}},
        },
    }


class WiredModem:
    """A modem on a node's serial port."""

    def __init__(self, device: str, port: str, region: str) -> None:
        self.device = device
        self._port = serial.serial_for_url(port, 57600, timeout=0)
        self._modem = Modem(region, eui=f"{random.Random(device).getrandbits(64):016X}")
        self._answers: list[tuple[float, bytes]] = []

    def serve(self, now_s: float) -> list[tuple[int, Packet]]:
        """Answer what is due, and give the new reports that were heard, with their numbers."""
        known = len(self._modem.packets)
        for byte in self._port.read(256):
            self._answers += self._modem.receive(byte, now_s)
        self._port.write(b"".join(line for due_s, line in self._answers if due_s <= now_s))
        self._answers = [(due_s, line) for due_s, line in self._answers if due_s > now_s]
        new = enumerate(self._modem.packets[known:], start=known)
        return [(count, packet) for count, packet in new if packet.payload and packet.heard]


def serve(modems: list[WiredModem], speed_up: int) -> None:
    start, started_s = datetime.now(UTC), time.monotonic()
    while True:
        time.sleep(0.002)
        for modem in modems:
            for count, packet in modem.serve((time.monotonic() - started_s) * speed_up):
                print(json.dumps(uplink(modem.device, packet, count, start)), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("nodes", nargs="+", metavar="DEVICE[=PORT]")
    parser.add_argument("--region", choices=MODELS, default="EU868")
    parser.add_argument("--speed-up", type=int, default=1, help="the SPEED_UP of the build")
    parser.add_argument("--firmware", default="build/node.elf", help="for the emulated Unos")
    parser.add_argument("--analog", action="append", default=[], help="as `emulate` takes it")
    options = parser.parse_args()

    with contextlib.ExitStack() as stack:
        ports = dict(node.partition("=")[::2] for node in options.nodes)
        for device in [device for device, port in ports.items() if not port]:
            uno = emulate("uno", options.firmware, analog=options.analog)
            ports[device] = stack.enter_context(uno).port
        # Opening a port resets its Uno, so all start together.
        modems = [WiredModem(device, port, options.region) for device, port in ports.items()]
        serve(modems, options.speed_up)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        pass
    except (EhwsnError, serial.SerialException) as error:
        sys.exit(str(error))
