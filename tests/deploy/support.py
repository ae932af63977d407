"""What the tests of `flash` and `fleet` share."""

import json
import subprocess

from tests.support import run


def flash(policy, board, port, *options, status=0):
    """Flash the node north."""
    where = ["--board", board, *(["--port", port] if port else [])]
    return run("flash", policy, "--node", "north", *where, *options, status=status)


def check(policy, port, status=0, node="north"):
    """Run `hil` at a port."""
    run("hil", policy, "--node", node, "--port", port, "--slots", 100, status=status)


def crashing_program(folder, constant=""):
    """Host firmware that answers any byte as a fault handler might, and contains `constant`."""
    source = f"""#include <stdio.h>
        const char constant[] = "{constant}";
        int main(void) {{ while (getchar() != EOF) {{ puts("HardFault"); fflush(stdout); }} }}"""
    subprocess.run(["cc", "-xc", "-", "-o", folder / "crash"], input=source, text=True, check=True)
    return folder / "crash"


def fleet_file(folder, *members, defaults='board = "host"'):
    path = folder / "fleet.toml"
    tables = "".join(
        "[[node]]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in member.items())
        for member in members
    )
    path.write_text(f"[defaults]\n{defaults}\n{tables}")
    return path
