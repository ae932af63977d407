"""What a newcomer reads first."""

import re

from ehwsn_deploy.cli import cli
from tests.support import run


def test_every_command_is_listed_once_in_the_order_of_the_work():
    listed = re.findall(r"^  ([a-z][a-z-]+)  ", run("--help").stdout, re.MULTILINE)
    assert sorted(listed) == sorted(cli.commands)
    work = ["init", "solve", "simulate", "generate", "flash", "hil", "gateway"]
    assert [name for name in listed if name in work] == work
