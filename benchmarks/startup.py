"""How long the commands that run inside users' builds take, beside Python doing nothing."""

import functools
import subprocess
import sys
from tempfile import TemporaryDirectory

from benchmarks.common import PAPER, compile_package, print_table, timed

_TOOL = ["-m", "ehwsn_deploy"]
_COMMANDS = {
    "python -c pass": ["-c", "pass"],
    "ehwsn-deploy --help": [*_TOOL, "--help"],
    "ehwsn-deploy solve": [*_TOOL, "solve", str(PAPER), "-o", "policy.json"],
    "ehwsn-deploy generate": [*_TOOL, "generate", "policy.json", "-o", "generated"],
}


def main() -> None:
    compile_package()
    rows = []
    with TemporaryDirectory() as folder:
        for name, words in _COMMANDS.items():
            run = functools.partial(
                subprocess.run,
                [sys.executable, *words],
                cwd=folder,
                check=True,
                capture_output=True,
            )
            rows.append((f"`{name}`", f"{timed(run, 11)[0]:.2f}"))
    print_table(("Command, on the paper's network", "Seconds"), rows)


if __name__ == "__main__":
    main()
