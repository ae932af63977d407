"""Generated C on the cores themselves: its flash on four of them, and its calls in simavr."""

import itertools
import struct
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile

from ehwsn_deploy.hil.packet_calls import Call as SlotCall
from ehwsn_deploy.hil.packet_calls import TableCalls
from ehwsn_deploy.policy import NodePolicy, PacketNodePolicy
from ehwsn_deploy.reference import SUSPECTED, Packet, PacketState

HERE = Path(__file__).parent
SIMAVR_HEADERS = Path("/usr/include/simavr")

COMPILERS = {
    "ATmega328P": ["avr-gcc", "-mmcu=atmega328p"],
    "Cortex-M0": ["arm-none-eabi-gcc", "-mcpu=cortex-m0", "-mthumb"],
    "RV32IMAC": ["riscv64-unknown-elf-gcc", "-march=rv32imac", "-mabi=ilp32"],
    "MSP430": ["clang", "--target=msp430"],
}
_FLAGS = ["-std=c99", "-Os", "-ffreestanding", "-ffunction-sections", "-fdata-sections"]
_CASES_AN_IMAGE = 1000  # With the largest state, these take 26 kB of its 32.


class Footprint(NamedTuple):
    """The bytes of an image."""

    flash: int
    ram: int


class Call(NamedTuple):
    """One call of a routine."""

    cycles: int
    result: int


def footprint(source: Path, core: str, *routines: str) -> Footprint:
    """Link these routines and what they need, with no library: a call of a helper fails."""
    unit, image = source.with_suffix(".o"), source.with_suffix(".elf")
    _run(*COMPILERS[core], *_FLAGS, "-c", source, "-o", unit)
    roots = [f"--entry={routines[0]}", *(f"--undefined={name}" for name in routines)]
    if core == "MSP430":
        _run("ld.lld", "-n", "--image-base=0x4400", "--gc-sections", *roots, unit, "-o", image)
    else:
        options = ",".join(["-Wl", "--gc-sections", *roots])
        _run(*COMPILERS[core], "-nostdlib", options, unit, "-o", image)
    sizes = {False: 0, True: 0}
    with image.open("rb") as stream:
        for section in ELFFile(stream).iter_sections():
            if section["sh_flags"] & SH_FLAGS.SHF_ALLOC:
                sizes[bool(section["sh_flags"] & SH_FLAGS.SHF_WRITE)] += section["sh_size"]
    return Footprint(flash=sizes[False], ram=sizes[True])


def build_simulator(folder: Path) -> Path:
    """The program that runs an AVR image and reports its calls."""
    simulator = folder / "avr_calls"
    _run("cc", "-O2", f"-I{SIMAVR_HEADERS}", HERE / "avr_calls.c", "-lsimavr", "-o", simulator)
    return simulator


def avr_calls(simulator: Path, source: Path, node: NodePolicy, routine: str) -> list[Call]:
    """Call "alpha", or "step" with a detection and an empty hook, for every cell in order."""
    symbol = f"ehwsn_{node.name}_{routine}"
    macros = dict(zip(("STATES", "LEVELS", "LENGTH"), map(str, node.shape), strict=True))
    macros |= {"ROUTINE": symbol} | ({"WHOLE_SLOT": "1"} if routine == "step" else {})
    return _calls(simulator, _avr_image("avr_analog.c", source, macros), symbol)


def slot_cases(node: PacketNodePolicy) -> list[SlotCall]:
    """Each row at both ends of the charge and around each change, with credit and without.

    The slowest of all calls is among them: every loop runs longest at one of these ends.
    """
    table, calls = TableCalls(node), []
    for _, row in itertools.groupby(table.cells(), lambda cell: cell[:2]):
        for _, run in itertools.groupby(row, table.choice):
            cells = list(run)
            calls += [table.at(cells[0]), table.at(cells[-1], (0, -1, -1))]
        calls.append(calls[-1]._replace(store_adc=2**16 - 1))
    # Some credit pays only for the cheapest level, and a heartbeat is due at a countdown of 0.
    short = {"credit": table.least_credit, "countdown": 0}
    changes = [{"credit": 0}, {"credit": node.duty.cap_us if node.duty else 0}, short]
    changes += [short | {"alarm": SUSPECTED}] if node.safety_net else []
    return [call.with_state(**change) for call in calls for change in changes]


def avr_slots(
    simulator: Path, source: Path, node: PacketNodePolicy, cases: Sequence[SlotCall]
) -> tuple[list[tuple[Packet | None, PacketState]], int]:
    """What came of each case, and the most cycles of any, with a hook that copies the packet."""
    listing, symbol = source.with_suffix(".cases"), f"ehwsn_{node.name}_slot"
    macros = {"SLOT": symbol, "STATE": f"ehwsn_{node.name}_state_t", "CASES": f'"{listing.name}"'}
    macros["PAYLOAD_BYTES"], members = str(node.payload_bytes), node.state_members
    layout = f"<Bh{node.payload_bytes}s"
    layout += "".join({1: "B", 2: "H", 4: "I"}[size] for size in members.values())
    outcomes, cycles = [], 0
    for start in range(0, len(cases), _CASES_AN_IMAGE):
        with listing.open("w") as lines:
            for state, *readings in cases[start : start + _CASES_AN_IMAGE]:
                values = ", ".join(f"{getattr(state, member)}UL" for member in members)
                print("{{ {{ {} }}, {}, {}U, {} }},".format(values, *readings), file=lines)
        image = _avr_image("avr_packet.c", source, macros)
        told = bytes(call.result for call in _calls(simulator, image, "tell"))
        for sent, radio_code, payload, *after in struct.iter_unpack(layout, told):
            state = PacketState(**dict(zip(members, after, strict=True)))
            outcomes.append((Packet(radio_code, payload) if sent else None, state))
        cycles = max(cycles, max(_calls(simulator, image, symbol)).cycles)
    return outcomes, cycles


def _avr_image(driver: str, source: Path, macros: Mapping[str, str]) -> Path:
    image = source.with_suffix(".elf")
    options = [f"-I{source.parent}", f'-DHEADER="{source.stem}.h"']
    options += [f"-D{name}={text}" for name, text in macros.items()]
    _run(*COMPILERS["ATmega328P"], *_FLAGS, *options, HERE / driver, source, "-o", image)
    return image


def _calls(simulator: Path, image: Path, symbol: str) -> list[Call]:
    symbols = _run("avr-nm", image).split()
    address = symbols[symbols.index(symbol) - 2]
    lines = map(str.split, _run(simulator, image, f"0x{address}").splitlines())
    return [Call(int(words[1]), int(words[2])) for words in lines if words[:1] == ["call"]]


def _run(*command: str | Path) -> str:
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
