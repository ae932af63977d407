"""cppcheck finds in the agent exactly the MISRA deviations that the manual lists."""

import re
import subprocess
from pathlib import Path

import pytest

from ehwsn_deploy import codegen
from tests.hil.bench import GUARDED_POLICY, POLICY

MANUAL = Path(__file__).parents[2] / "docs" / "porting.md"
OPTIONS = "--addon=misra --enable=style --std=c99 --platform=avr8 --quiet -I. -Ihil_agent"
APPLICATION = """
#include "ehwsn_north.h"
#include "hil_agent.h"

HIL_DESCRIBE_NODE(node, north, NORTH, ehwsn_north_battery);

int main(void)
{
    static hil_agent_t agent;

    hil_agent_init(&agent, &node, NULL);
    hil_agent_receive(&agent, 0u);
    return 0;
}
"""


def findings(policy, folder):
    """Each rule with its file, but for the node's own files, which docs/c-api.md covers."""
    codegen.generate(policy, folder, agent=True)
    (folder / "main.c").write_text(APPLICATION)
    sources = ["main.c", "hil_agent/hil_agent.c", "hil_agent/hil_frame.c"]
    command = ["cppcheck", *OPTIONS.split(), "--template={id} {file}", *sources]
    report = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stderr
    found = [line.split(" ", 1) for line in report.splitlines()]
    return {(rule, Path(file).name) for rule, file in found if not Path(file).match("ehwsn*")}


@pytest.mark.needs("cppcheck")
def test_the_manual_lists_each_finding_with_its_file(tmp_path):
    rows = re.findall(r"^\| (\d+\.\d+) \|[^|]+\|([^|]+)\|", MANUAL.read_text("utf-8"), re.MULTILINE)
    listed = {
        (f"misra-c2012-{rule}", file)
        for rule, where in rows
        for file in re.findall(r"`(.+?)`", where)
    }
    found = findings(POLICY, tmp_path / "analog") | findings(GUARDED_POLICY, tmp_path / "packet")
    assert found == listed
