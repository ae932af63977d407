"""Stand in for the nodes' modems, the air and the network server.

    python pretend_modem.py gate=/dev/pts/3 barn=/dev/pts/4 | ehwsn-deploy gateway POLICY.json

Answers each node on its serial port, and prints each uplink as The Things Stack publishes it.
"""

import argparse
import base64
import itertools
import json
import sys
from datetime import UTC, datetime
from typing import Any

import serial


class Modem:
    def __init__(self, device: str, port: str) -> None:
        self._device = device
        self._port = serial.serial_for_url(port, 115200, timeout=0.01)
        self._line = b""
        self._spreading_factor = 12
        self._counter = itertools.count(1)

    def listen(self) -> dict[str, Any] | None:
        """Wait a moment for a command, and give the uplink if it was one."""
        self._line += self._port.readline()
        if not self._line.endswith(b"\n"):
            return None
        command, _, value = self._line.decode(errors="replace").strip().partition("=")
        self._line = b""
        self._port.write(b"\r\nOK\r\n")
        if command == "AT+DR":
            self._spreading_factor = 12 - int(value)
        if command != "AT+SEND":
            return None
        port, _, payload = value.partition(":")
        return {
            "end_device_ids": {"device_id": self._device},
            "uplink_message": {
                "f_port": int(port),
                "f_cnt": next(self._counter),
                "frm_payload": base64.b64encode(bytes.fromhex(payload)).decode(),
                "settings": {"data_rate": {"lora": {"spreading_factor": self._spreading_factor}}},
            },
        }


def device_and_port(text: str) -> tuple[str, str]:
    device, port = text.split("=", 1)
    return device, port


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("nodes", nargs="+", type=device_and_port, metavar="DEVICE=PORT")
    parser.add_argument("--speed-up", type=int, default=1, help="the SPEED_UP of the builds")
    options = parser.parse_args()

    start = datetime.now(UTC)
    for modem in itertools.cycle([Modem(*node) for node in options.nodes]):
        if uplink := modem.listen():
            time = start + (datetime.now(UTC) - start) * options.speed_up
            print(json.dumps({"received_at": time.isoformat(), **uplink}), flush=True)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        pass
    except serial.SerialException as error:
        sys.exit(str(error))
