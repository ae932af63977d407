"""What a node's lookup costs: flash on four cores, and cycles on an ATmega328P in simavr."""

import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile

from benchmarks.common import print_table
from ehwsn_deploy import codegen
from ehwsn_deploy.pipeline import solve_network
from ehwsn_deploy.policy import NodePolicy, Policy

HERE = Path(__file__).parent
SIMAVR_HEADERS = Path("/usr/include/simavr")

COMPILERS = {
    "ATmega328P": ["avr-gcc", "-mmcu=atmega328p"],
    "Cortex-M0": ["arm-none-eabi-gcc", "-mcpu=cortex-m0", "-mthumb"],
    "RV32IMAC": ["riscv64-unknown-elf-gcc", "-march=rv32imac", "-mabi=ilp32"],
    "MSP430": ["clang", "--target=msp430"],
}
_FLAGS = ["-std=c99", "-Os", "-ffreestanding", "-ffunction-sections", "-fdata-sections"]

# The paper's first node, under the published model with no budget.
_NETWORK = """
[network]
model = "published"
slot_s = 0.1
energy_unit_j = {energy_unit_j}

[[node]]
name = "north"
battery_units = {battery_units}
false_alarm = 0.2
detection = 0.9
noise_power_w = 1.0
outage = {{ keep_fraction = 0.2, probability = 0.9 }}
harvest = {{ mean_j = 3.0 }}
channel = {{ mean_gain = 1.1, thresholds = {thresholds} }}
"""


class Case(NamedTuple):
    """A table to measure, and what its packed lookup may cost on the ATmega328P."""

    battery_units: int
    energy_unit_j: float
    thresholds: list[float]
    most_bytes: int
    most_cycles: int

    def solve(self, folder: Path) -> Policy:
        """The optimal policy."""
        (folder / "network.toml").write_text(_NETWORK.format(**self._asdict()))
        return solve_network(folder / "network.toml")


CASES = (
    Case(100, 0.1, [0.1, 0.3, 0.6, 1.2], most_bytes=270, most_cycles=150),
    Case(1023, 0.1 / 10.23, [0.05, 0.1, 0.2, 0.3, 0.6, 1.2, 2.4], most_bytes=1640, most_cycles=400),
)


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
    """The program that `avr_calls` runs."""
    simulator = folder / "avr_calls"
    _run("cc", "-O2", f"-I{SIMAVR_HEADERS}", HERE / "avr_calls.c", "-lsimavr", "-o", simulator)
    return simulator


def avr_calls(simulator: Path, source: Path, node: NodePolicy, routine: str) -> list[Call]:
    """Call "alpha", or "step" with a detection and an empty hook, for every cell in order."""
    symbol, image = f"ehwsn_{node.name}_{routine}", source.with_suffix(".elf")
    macros = {"HEADER": f'"{source.stem}.h"', "ROUTINE": symbol}
    macros |= dict(zip(("STATES", "LEVELS", "LENGTH"), map(str, node.shape), strict=True))
    if routine == "step":
        macros["WHOLE_SLOT"] = "1"
    options = [*_FLAGS, f"-I{source.parent}", *(f"-D{key}={text}" for key, text in macros.items())]
    _run(*COMPILERS["ATmega328P"], *options, HERE / "avr_driver.c", source, "-o", image)
    symbols = _run("avr-nm", image).split()
    address = symbols[symbols.index(symbol) - 2]
    lines = map(str.split, _run(simulator, image, f"0x{address}").splitlines())
    return [Call(int(words[1]), int(words[2])) for words in lines if words[:1] == ["call"]]


def _run(*command: str | Path) -> str:
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def main() -> None:
    """Print the flash of the lookup with its data, and the worst cycle counts over all cells."""
    header = ["Table", "Encoding", *(f"{core}, B" for core in COMPILERS)]
    header += ["AVR RAM, B", "AVR cycles, lookup", "AVR cycles, whole routine"]
    print_table(header, _rows())


def _rows() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        simulator, source = build_simulator(folder), folder / "ehwsn_north.c"
        for case in CASES:
            policy = case.solve(folder)
            for plain in (True, False):
                codegen.generate(policy, folder, plain=plain)
                sizes = [footprint(source, core, "ehwsn_north_alpha") for core in COMPILERS]
                cycles = [
                    max(avr_calls(simulator, source, policy.nodes[0], routine)).cycles
                    for routine in ("alpha", "step")
                ]
                figures = [*(size.flash for size in sizes), sizes[0].ram, *cycles]
                table = f"K = {case.battery_units}, {len(case.thresholds) + 1} levels"
                yield [table, "plain" if plain else "packed", *(f"{n:,}" for n in figures)]


if __name__ == "__main__":
    main()
