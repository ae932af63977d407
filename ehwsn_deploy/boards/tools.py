"""Find other people's programs, say how to install them, and run them."""

import contextlib
import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Iterable, Sequence
from pathlib import Path, PureWindowsPath

from ehwsn_deploy.errors import InputError, SetupError
from ehwsn_deploy.files import StrPath
from ehwsn_deploy.schema import read_toml

_PACKAGES = Path(__file__).with_name("packages.toml")
_INSTALLERS = {"apt": "sudo apt-get install", "pipx": "pipx install", "other": "use"}
_LONGEST_RUN_S = 300
_QUOTED_LINES = 12


def apt_packages() -> list[str]:
    """Every Debian package that some board needs."""
    return sorted({name for names in read_toml(_PACKAGES)["apt"].values() for name in names})


def install_line(tool: str) -> str:
    """How to get a tool on Debian and Ubuntu."""
    for installer, tools in read_toml(_PACKAGES).items():
        if tool in tools:
            return " ".join((_INSTALLERS[installer], *tools[tool]))
    return "see its own manual, or correct its name in the board file"


def not_installed(tool: str) -> SetupError:
    """The error for a tool that is missing."""
    problem = f"{tool} was not found"
    if tool == "cc":
        program = _words(tool)[0]
        origin = "" if program == tool else ", which CC names,"
        problem = f"the C compiler {program!r}{origin} was not found"
    return SetupError(f"{problem}. To install it: {install_line(tool)}")


def is_installed(tool: str) -> bool:
    """Whether a program is on PATH."""
    return shutil.which(_words(tool)[0]) is not None


def missing(tools: Iterable[str]) -> list[str]:
    """Those of `tools` that are not on PATH."""
    return [tool for tool in tools if not is_installed(tool)]


def find(tool: str) -> list[str]:
    """The words that start a program, from any working folder."""
    program, *options = _words(tool)
    if (found := shutil.which(program)) is None:
        raise not_installed(tool)
    return [str(Path(found).absolute()), *options]


def check_gcc_like(compiler: str) -> None:
    """Refuse Microsoft's compiler, which would only complain of the first option it meets."""
    program = _words(compiler)[0]
    if PureWindowsPath(program).stem.lower() in ("cl", "clang-cl"):
        raise SetupError(
            f"{program} takes MSVC's options, and firmware is built with GCC's; "
            "set CC to gcc or clang (on Windows, from MSYS2 or LLVM)"
        )


def _words(tool: str) -> list[str]:
    """`cc` stands for the environment's CC, which may hold options as it does for make."""
    chosen = os.environ.get("CC", "").strip() if tool == "cc" else ""
    if tool == "cc" and not chosen:  # Windows has compilers, but none under this name.
        return [next(filter(shutil.which, ("cc", "gcc", "clang")), tool)]
    if not chosen or shutil.which(chosen):
        return [chosen or tool]
    try:
        return shlex.split(chosen, posix=os.name == "posix")
    except ValueError as error:
        raise InputError(f"CC={chosen}: {error}; correct the variable") from None


class ToolError(SetupError):
    """A tool ran and failed. The message quotes the end of its `output`."""

    def __init__(self, summary: str, output: str) -> None:
        super().__init__("\n  ".join((summary, *output.strip().splitlines()[-_QUOTED_LINES:])))
        self.summary = summary
        self.output = output


def run(tool: str, arguments: Sequence[StrPath], folder: Path | None = None) -> str:
    """Run a tool in `folder` to its end, and return all that it printed."""
    try:
        done = subprocess.run(
            [*find(tool), *arguments],
            cwd=folder,
            env=os.environ | {"LC_ALL": "C"},  # Callers look for English words in the output.
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=_LONGEST_RUN_S,
        )
    except subprocess.TimeoutExpired as error:
        output = (error.output or b"").decode(errors="replace")
        raise ToolError(f"{tool} did not finish in {_LONGEST_RUN_S} s", output) from None
    except OSError as error:
        raise SetupError(f"{tool} cannot be started ({error.strerror}); install it again") from None
    output = done.stdout.decode(errors="replace")
    if done.returncode:
        raise ToolError(f"{_words(tool)[0]} failed with status {done.returncode}", output)
    return output


def version(tool: str) -> str | None:
    """The first two numbers of a tool's version, if it tells them in one of the usual ways."""
    for argument in ("--version", "version"):
        with contextlib.suppress(SetupError):
            if found := re.search(r"\d+\.\d+", run(tool, [argument])):
                return found[0]
    return None
