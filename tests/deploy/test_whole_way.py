"""From a policy to boards that `hil` passes, as a user goes."""

import subprocess

import pytest

from ehwsn_deploy import boards
from ehwsn_deploy.policy import load_policy, save_policy
from tests.boards.support import require
from tests.deploy.support import check, fleet_file
from tests.networks import EXAMPLES, PAPER
from tests.support import make_packet_node, make_packet_policy, run


def results(fleet):
    """Each row's node, result and the node that the board runs."""
    return [(row[0], row[3], row[4]) for row in map(str.split, fleet.stdout.splitlines()[1:])]


@pytest.mark.needs("make", "avrdude", "ehwsn-deploy")
def test_a_fleet_puts_the_example_application_on_two_unos(tmp_path):
    require("uno")
    policy = tmp_path / "policy.json"
    run("solve", PAPER, "-o", policy)
    for node in ("north", "south"):
        variables = [f"POLICY={policy}", f"NODE={node}", f"BUILD={tmp_path / 'build' / node}"]
        subprocess.run(["make", "-C", EXAMPLES / "uno_node", *variables], check=True)
    with boards.emulate("uno") as one, boards.emulate("uno") as two:
        members = {"name": "north", "port": one.port}, {"name": "south", "port": two.port}
        defaults = 'board = "uno"\nfirmware = "build/{node}/node.hex"'
        fleet = run("fleet", policy, fleet_file(tmp_path, *members, defaults=defaults))
        assert results(fleet) == [("north", "flashed", "node"), ("south", "flashed", "node")]
        check(policy, one.port, node="north")
        check(policy, two.port, node="south")
        check(policy, two.port, node="north", status=1)


@pytest.mark.slow
def test_packet_nodes_are_built_flashed_and_checked(tmp_path):
    require("stm32f4")
    policy = tmp_path / "policy.json"
    nodes = [
        make_packet_node(name, shape=(1, 3, 8), seed=seed, adc_bits=8)
        for seed, name in enumerate(("gate", "barn"))
    ]
    save_policy(make_packet_policy(*nodes), policy)
    run("build", policy, "--node", "barn", "--board", "stm32f4", "-o", tmp_path / "barn")
    with boards.emulate("host") as host, boards.emulate("stm32f4") as nucleo:
        said = run("flash", policy, "--node", "gate", "--board", "stm32f4", "--port", nucleo.port)
        assert load_policy(policy).node("gate").fingerprint in said.stdout
        barn = {"port": nucleo.port, "board": "stm32f4", "firmware": "{node}/firmware.elf"}
        members = {"name": "gate", "port": host.port}, {"name": "barn", **barn}
        fleet = run("fleet", policy, fleet_file(tmp_path, *members))
        assert results(fleet) == [("gate", "flashed", "gate"), ("barn", "flashed", "barn")]
        check(policy, host.port, node="gate")
        check(policy, nucleo.port, node="barn")
