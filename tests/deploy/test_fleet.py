import json

import pytest
import serial

from ehwsn_deploy import hil
from ehwsn_deploy.policy import load_policy
from tests.boards.support import board_file, script
from tests.deploy.support import crashing_program, fleet_file
from tests.support import run


def test_failures_do_not_stop_the_rest(policies, ports, usb, tmp_path):
    usb[ports[1]] = "AB12"
    fleet = fleet_file(
        tmp_path,
        {"name": "north", "usb_serial": "unplugged"},
        {"name": "north", "port": ports[0]},
        {"name": "south", "usb_serial": "ab12"},
    )
    result = run("fleet", policies[0], fleet, status=3)
    north, south = (node.fingerprint for node in load_policy(policies[0]).nodes)
    assert [" ".join(row.split()) for row in result.stdout.splitlines()[1:]] == [
        "north host USB unplugged FAILED unknown: no answer",
        f"north host {ports[0]} flashed north {north}",
        f"south host {ports[1]} flashed south {south}",
    ]
    assert "no connected board has the USB serial number 'unplugged'" in result.stderr
    assert [hil.identify(port).node for port in ports] == ["north", "south"]


@pytest.mark.slow
def test_a_board_that_failed_shows_what_it_still_runs(policies, ports, tmp_path):
    members = {"name": "north", "port": ports[0]}, {"name": "south", "port": ports[1]}
    run("fleet", policies[0], fleet_file(tmp_path, *members))
    board_file(
        tmp_path, 'extends = "host"\nprogrammers.bad = {tool = "false", arguments = ["{port}"]}'
    )
    fleet = fleet_file(tmp_path, *members, defaults='board = "mine.toml"\nprogrammer = "bad"')
    with serial.Serial(ports[1], exclusive=True):
        report = json.loads(run("fleet", policies[1], fleet, "--json", status=3).stdout)
    old = {"node": "north", "fingerprint": load_policy(policies[0]).node("north").fingerprint}
    assert (report["failed"], [board["runs"] for board in report["boards"]]) == (2, [old, None])
    assert "busy" in report["boards"][1]["error"]


def test_one_board_under_two_names_is_refused(policies, ports, usb, tmp_path):
    usb[ports[0]] = "A1"
    members = {"name": "north", "port": ports[0]}, {"name": "south", "usb_serial": "A1"}
    result = run("fleet", policies[0], fleet_file(tmp_path, *members), status=2)
    assert "is the board of node 'north'" in result.stderr
    assert not result.stdout


def test_a_serial_number_that_two_ports_share_is_not_guessed(policies, ports, usb, tmp_path):
    usb.update(dict.fromkeys(ports, "0001"))
    fleet = fleet_file(tmp_path, {"name": "north", "usb_serial": "0001"})
    assert "share the USB serial number" in run("fleet", policies[0], fleet, status=3).stderr


@pytest.mark.parametrize(
    ("member", "complaint"),
    [
        ({"name": "suoth", "port": "b"}, "did you mean 'south'"),
        ({"name": "south"}, "either `port` or `usb_serial`"),
        ({"name": "south", "port": "b", "usb_serial": "1"}, "either `port` or `usb_serial`"),
        ({"name": "south", "usb_serial": 123}, "usb_serial: is 123"),
        ({"name": "south", "prot": "b"}, "did you mean 'port'"),
        ({"name": "south", "port": "a", "board": "uno"}, "given twice"),
        ({"name": "south", "port": "b"}, "`board` is missing"),
        ({"name": "south", "port": "b", "board": "una"}, "did you mean 'uno'"),
        ({"name": "south", "port": "b", "board": "uno", "programmer": "x"}, "no programmer 'x'"),
        ({"name": "south", "port": "b", "board": "hifive1", "gdb": "3333"}, "HOST:PORT"),
        ({"name": "south", "port": "b", "board": "pico"}, "flash --firmware"),
        ({"name": "south", "port": "b", "board": "uno", "firmware": "{node}.hex"}, "south.hex"),
        ({"name": "south", "port": "b", "board": "uno", "agent": False}, "give your own"),
        ({"name": "south", "port": "b", "board": "uno", "probe": "12"}, "picks no probe"),
    ],
)
def test_a_mistake_in_the_file_stops_all_at_once(member, complaint, policies, tmp_path):
    first = {"name": "north", "port": "a", "board": "uno"}
    result = run("fleet", policies[0], fleet_file(tmp_path, first, member, defaults=""), status=2)
    assert f"fleet.toml: node '{member['name']}'" in result.stderr
    assert complaint in result.stderr
    assert not result.stdout


def miswired(folder, port):
    """A board whose programmer reaches the host board at `port`, whichever port it is given."""
    text = f"""
        from pathlib import Path
        from ehwsn_deploy.boards.emulators import host, registry
        host.deliver(Path("firmware.elf"), Path(registry.emulator_at({port!r}).inbox))"""
    tool = script(folder, "miswired", text)
    programmer = f'programmers.mock = {{tool = "{tool}", arguments = ["{{port}}"]}}'
    return {
        "board": board_file(folder, f'extends = "host"\n{programmer}').name,
        "programmer": "mock",
    }


@pytest.mark.slow
def test_a_board_that_was_overwritten_is_not_called_flashed(policies, ports, tmp_path):
    members = {"name": "north", "port": ports[0]}, {"name": "south", "port": ports[1]}
    run("fleet", policies[0], fleet_file(tmp_path, *members))  # So south confirms, untouched.
    members[1].update(miswired(tmp_path, ports[0]))
    result = run("fleet", policies[0], fleet_file(tmp_path, *members), "--json", status=1)
    north, south = json.loads(result.stdout)["boards"]
    assert (north["confirmed"], north["runs"]["node"], south["confirmed"]) == (False, "south", True)
    assert "overwritten with node south" in north["error"]


@pytest.mark.slow
def test_a_board_that_answered_and_then_crashed(policies, ports, tmp_path, impatient):
    crash = crashing_program(tmp_path)
    members = (
        {"name": "north", "port": ports[0]},
        {"name": "south", "port": ports[1], "firmware": crash.name, "agent": False},
    )
    members[1].update(miswired(tmp_path, ports[0]))
    result = run("fleet", policies[0], fleet_file(tmp_path, *members), status=3)
    assert "answered after programming, and has since crashed" in result.stderr
    assert "HardFault" in result.stderr
    assert "other firmware" not in result.stderr
    assert "nothing more was confirmed" in result.stderr
    assert [" ".join(row.split()[3:]) for row in result.stdout.splitlines()[1:]] == [
        "FAILED unknown: no answer",
        "written not confirmed: no agent",
    ]


def test_a_dry_run_prints_each_command(policies, usb, tmp_path):
    usb["probe"] = "9901aa"
    fleet = fleet_file(
        tmp_path,
        {"name": "north", "port": "COM7"},
        {"name": "south", "usb_serial": "9901AA", "board": "microbit", "programmer": "pyocd"},
        defaults='board = "uno"',
    )
    north, south = run("fleet", policies[0], fleet, "--dry-run").stdout.splitlines()
    assert "-P COM7" in north
    assert "--uid 9901aa" in south
