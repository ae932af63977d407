"""An example's image on an emulated ATmega328P that runs as fast as it goes, beside a modem."""

import subprocess
from pathlib import Path
from typing import NamedTuple

from benchmarks.cores import SIMAVR_HEADERS
from tests.codegen.tables import tool
from tests.support import once, unavailable

# The bare chip of a node in the field. The data sheet gives 1.7 mA active and 0.3 mA idle at 4 MHz.
CLOCK_HZ = 7_372_800
ACTIVE_A, IDLE_A, POWER_DOWN_A = 1.7e-3 * CLOCK_HZ / 4e6, 0.3e-3 * CLOCK_HZ / 4e6, 4.2e-6
CRYSTAL_START_S = 2**14 / CLOCK_HZ
POWER_ON, RESET_BUTTON = 1, 2  # in MCUSR
ANSWER_DELAY_S = 2e-3


def make(folder, build="build", **variables):
    """The image in `build`, which the next build there replaces."""
    settings = (f"{name}={value}" for name, value in variables.items())
    assert ": warning:" not in tool("make", "-C", folder, f"BUILD={build}", *settings)
    return folder / build / "node.elf"


def millivolts(counts, supply_mv):
    """The pin's voltage at which simavr reads these counts."""
    return -(-counts * supply_mv // 1023)


class Run(NamedTuple):
    """What a chip sent, and its charge by the data sheet."""

    sent: bytes
    charge_c: float


def _compile_chip(folder):
    source = Path(__file__).with_name("chip.c")
    tool("cc", "-O2", f"-I{SIMAVR_HEADERS}", source, "-lsimavr", "-o", folder / "chip")
    return folder / "chip"


def run_chip(
    image,
    seconds,
    supply_mv,
    pins_mv,
    receive=None,
    pins_at=None,
    watchdog_speed=1,
    start=POWER_ON,
    clock_hz=CLOCK_HZ,
):
    """`receive(byte, seconds)` answers as a modem does, and `pins_at(seconds)` gives new inputs.

    Both are asked whenever the chip sends a byte.
    """
    if not SIMAVR_HEADERS.is_dir():
        unavailable("libsimavr is not installed; `make toolchains` installs it")
    settings = image, clock_hz, watchdog_speed, seconds, start, supply_mv, *pins_mv
    command = list(map(str, [once("chip.c", _compile_chip), *settings]))
    sent = bytearray()
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as chip:
        for line in chip.stdout:
            match line.split():
                case "byte", at_s, byte:
                    sent.append(int(byte))
                    for due_s, answer in receive(int(byte), float(at_s)) if receive else ():
                        print("send", due_s + ANSWER_DELAY_S, answer.hex(), file=chip.stdin)
                    for pin, mv in (pins_at(float(at_s)) if pins_at else {}).items():
                        print("pin", pin, mv, file=chip.stdin)
                    print("go", file=chip.stdin, flush=True)
                case "spent", *times:
                    active_s, idle_s, down_s, wakes = map(float, times)
    assert chip.returncode == 0
    idle_s += wakes * CRYSTAL_START_S
    return Run(bytes(sent), active_s * ACTIVE_A + idle_s * IDLE_A + down_s * POWER_DOWN_A)
