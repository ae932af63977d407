"""Generated C on the cores themselves: its flash on four of them, and its calls in simavr."""

import itertools
import struct
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile

from ehwsn_deploy.policy import NodePolicy, PacketNodePolicy
from ehwsn_deploy.reference import Packet, PacketState

HERE = Path(__file__).parent
SIMAVR_HEADERS = Path("/usr/include/simavr")

COMPILERS = {
    "ATmega328P": ["avr-gcc", "-mmcu=atmega328p"],
    "Cortex-M0": ["arm-none-eabi-gcc", "-mcpu=cortex-m0", "-mthumb"],
    "RV32IMAC": ["riscv64-unknown-elf-gcc", "-march=rv32imac", "-mabi=ilp32"],
    "MSP430": ["clang", "--target=msp430"],
}
_FLAGS = ["-std=c99", "-Os", "-ffreestanding", "-ffunction-sections", "-fdata-sections"]


class Footprint(NamedTuple):
    """The bytes of an image."""

    flash: int
    ram: int


class Call(NamedTuple):
    """One call of a routine."""

    cycles: int
    result: int


class SlotCase(NamedTuple):
    """The arguments of one call of `ehwsn_<node>_slot`."""

    credit: int
    sample: int
    store_adc: int
    rssi_dbm: int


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


def slot_cases(node: PacketNodePolicy) -> list[SlotCase]:
    """Each row at both ends of the charge and around each change, with credit and without."""
    samples = (-(2**15), *node.grade_thresholds)
    rssis = (-(2**15), *node.rssi_thresholds_dbm)
    cases = []
    for rssi, rows in zip(rssis, node.alpha, strict=True):
        for sample, row in zip(samples, rows, strict=True):
            steps = zip(node.charge_thresholds, itertools.pairwise(row), strict=True)
            changes = [reading for reading, (low, high) in steps if low != high]
            readings = (0, 2**16 - 1, *changes, *(reading - 1 for reading in changes))
            for credit, reading in itertools.product((0, 2**32 - 1), readings):
                cases.append(SlotCase(credit, sample, reading, rssi))
    return cases


def avr_slots(
    simulator: Path, source: Path, node: PacketNodePolicy, cases: Sequence[SlotCase]
) -> tuple[list[tuple[Packet | None, PacketState]], int]:
    """What came of each case, and the most cycles of any, with a hook that copies the packet."""
    listing, symbol = source.with_suffix(".cases"), f"ehwsn_{node.name}_slot"
    listing.write_text("".join("{{ {}UL, {}, {}U, {} }},\n".format(*case) for case in cases))
    macros = {"SLOT": symbol, "STATE": f"ehwsn_{node.name}_state_t", "CASES": f'"{listing.name}"'}
    image = _avr_image("avr_packet.c", source, macros)
    told = b"".join(call.result.to_bytes(2, "big") for call in _calls(simulator, image, "tell"))
    outcomes = [
        (Packet(radio_code, payload) if sent else None, PacketState(credit))
        for sent, radio_code, payload, credit in struct.iter_unpack(">Hh4sI", told)
    ]
    return outcomes, max(_calls(simulator, image, symbol)).cycles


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
