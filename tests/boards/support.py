"""What the tests of boards and of flashing share."""

import contextlib
import subprocess
import sys
import textwrap
import time
from pathlib import Path

from intelhex import IntelHex

from ehwsn_deploy import boards
from tests.support import unavailable

NANO = Path(__file__).parents[2] / "examples" / "nano" / "board.toml"
MICROCONTROLLERS = ["uno", "microbit", "hifive1", "stm32f4"]
BOARDS = ["host", *MICROCONTROLLERS]
PORTLESS = ["nrf52840dk", "stm32l0", "stm32wl", "pico", "esp32"]


def require(board):
    """Skip unless the board can be built for and emulated."""
    if missing := boards.missing_tools(board):
        unavailable(f"{', '.join(missing)}: not installed; `make toolchains` installs them")


def board_file(folder, text):
    """A user's board file."""
    path = folder / "mine.toml"
    path.write_text(text)
    return path


def hex_file(path, *parts):
    """An Intel HEX file of (address, data) parts."""
    memory = IntelHex()
    for address, data in parts:
        memory.puts(address, data)
    memory.write_hex_file(str(path))
    return path


def script(folder, name, text):
    """A stand-in for a tool, in Python."""
    path = folder / name
    path.write_text(f"#!{sys.executable}\nimport sys\n{textwrap.dedent(text)}")
    path.chmod(0o755)
    return path


def eventually(condition):
    """Whether something becomes true, given ample time on a busy machine."""
    deadline = time.monotonic() + 30
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


@contextlib.contextmanager
def emulate_command(*arguments):
    """`ehwsn-deploy emulate` as a process of its own, and the port that it prints."""
    command = [sys.executable, "-m", "ehwsn_deploy", "emulate", *map(str, arguments)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as job:
        try:
            port = job.stdout.readline().strip()
            assert port, job.stderr.read()
            yield job, port
        finally:
            job.terminate()
