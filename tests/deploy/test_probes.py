"""Which probe a command picks, on USB buses as each operating system lists them."""

from types import SimpleNamespace

import pytest

from tests.boards.support import board_file, hex_file
from tests.deploy.support import flash, fleet_file
from tests.support import run

DAPLINK = "9901000051864e45003a100c0000004f0000000097969901"


def dry_run(policy, board, port, *options, status=0):
    return flash(policy, board, port, "--dry-run", *options, status=status)


def two(folder, first, second, board):
    members = {"name": "north", **first}, {"name": "south", **second}
    return fleet_file(folder, *members, defaults=f'board = "{board}"')


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr("ehwsn_deploy.deploy.usb.sys", SimpleNamespace(platform="win32"))


@pytest.mark.parametrize(
    ("listed", "serial", "given"),
    [
        ("/dev/cu.usbmodem1102", DAPLINK, "/dev/tty.usbmodem1102"),
        ("COM7", DAPLINK.upper(), "com7"),
        ("COM12", DAPLINK.upper(), r"\\.\COM12"),
    ],
)
def test_a_port_leads_to_its_probe_under_any_name(listed, serial, given, policies, usb):
    usb[listed] = serial
    result = dry_run(policies[0], "microbit", given, "--programmer", "openocd")
    assert f"'adapter serial {DAPLINK}'" in result.stdout
    assert "warning" not in result.stderr


def test_an_st_link_keeps_its_upper_case(policies, usb):
    usb["COM7"] = "066EFF555051897267233656"
    assert "serial 066EFF555051897267233656" in dry_run(policies[0], "stm32f4", "COM7").stdout


def test_a_j_link_loses_its_leading_zeros(policies, usb, tmp_path):
    usb["dk"] = {"serial_number": "000683012340", "vid": 0x1366}
    options = "--firmware", hex_file(tmp_path / "a.hex", (0, b"code")), "--programmer", "pyocd"
    for port, probe in (("dk", []), ("other", ["--probe", "000683012340"])):
        result = dry_run(policies[0], "nrf52840dk", port, *options, *probe)
        assert "--uid 683012340 " in result.stdout


def test_a_probe_that_is_not_singled_out_is_warned_of(policies, usb):
    assert "takes any that it finds" in dry_run(policies[0], "microbit", "unlisted").stderr
    assert "warning" not in dry_run(policies[0], "microbit", "unlisted", "--probe", "A1").stderr


@pytest.mark.parametrize("prefix", ["9903", "9904", "9905", "9906"])
def test_a_microbit_v2_is_refused_unless_it_has_its_own_file(prefix, policies, usb, tmp_path):
    usb["v2"] = prefix + DAPLINK[4:]
    assert "is a micro:bit v2" in dry_run(policies[0], "microbit", "v2", status=2).stderr
    own = board_file(tmp_path, 'extends = "microbit"\nprogrammers.pyocd.target = "nrf52833"')
    assert "--target nrf52833" in dry_run(policies[0], own, "v2", "--programmer", "pyocd").stdout


def test_two_hifive1s_are_told_apart_by_where_they_are_plugged_in(policies, usb, tmp_path):
    usb.update(a={"location": "1-2:1.1"}, b={"location": "3-1.4:1.1"})
    fleet = two(tmp_path, {"port": "a"}, {"port": "b"}, "hifive1")
    north, south = run("fleet", policies[0], fleet, "--dry-run").stdout.splitlines()
    assert "'adapter usb location 1-2'" in north
    assert "'adapter usb location 3-1.4'" in south


def test_on_windows_two_hifive1s_are_refused(policies, usb, windows, tmp_path):
    usb.update(COM4="5", COM6="6")
    result = run(
        "fleet", policies[0], two(tmp_path, {"port": "COM4"}, {"port": "COM6"}, "hifive1"), status=2
    )
    assert "node 'south': its probe cannot be told apart from that of node 'north'" in result.stderr
    assert "adapter" not in dry_run(policies[0], "hifive1", "COM4").stdout
    assert " 5 " not in run("doctor", "--board", "host").stdout


@pytest.mark.parametrize(
    ("serials", "first", "second", "refused"),
    [
        (("A1", "B2"), {}, {}, False),
        ((None, None), {}, {}, True),
        (("A1", None), {}, {}, True),
        (("0001", "0001"), {}, {}, True),
        ((None, None), {"probe": "A1"}, {"probe": "a1"}, True),
        ((None, None), {"probe": "A1"}, {"probe": "B2"}, False),
        ((None, None), {"gdb": ":3333"}, {"gdb": "localhost:3333"}, True),
        ((None, None), {"gdb": ":3333"}, {"gdb": ":3334"}, False),
        ((None, None), {}, {"board": "uno"}, False),
        (("0001", "0001"), {"board": "uno"}, {"board": "uno"}, False),
        ((), {"gdb": ":3333"}, {"gdb": ":3333"}, True),
        (("A1",), {}, {}, False),  # An unplugged board fails alone, and is not programmed.
    ],
)
def test_probes_that_cannot_be_told_apart(serials, first, second, refused, policies, usb, tmp_path):
    usb.update(zip("ab", serials, strict=False))
    fleet = two(tmp_path, {"port": "a"} | first, {"port": "b"} | second, "microbit")
    result = run("fleet", policies[0], fleet, "--dry-run", status=2 * refused)
    assert ("cannot be told apart" in result.stderr) == refused
