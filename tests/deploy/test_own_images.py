"""`flash --firmware`, and the `firmware` of a fleet."""

import json
import os
import re

import pytest

import ehwsn_deploy
from ehwsn_deploy import boards, codegen, hil
from ehwsn_deploy.boards.emulators import registry
from ehwsn_deploy.policy import load_policy, save_policy
from tests.boards.support import board_file, hex_file, require, script
from tests.deploy.support import check, crashing_program, flash, fleet_file
from tests.support import make_packet_node, make_packet_policy, run


def built(policy, node, board):
    require(board)
    return boards.build(load_policy(policy), node, board, policy.parent / policy.stem / node).elf


@pytest.mark.slow
@pytest.mark.parametrize(("board", "suffix"), [("stm32f4", ".hex"), ("host", ".elf")])
def test_the_board_confirms_an_image_and_shows_up_a_stale_one(board, suffix, policies):
    image = built(policies[0], "north", board).with_suffix(suffix)
    with boards.emulate(board) as emulator:
        policy = load_policy(policies[0])
        runs = ehwsn_deploy.flash(policy, "north", board, emulator.port, firmware=image)
        assert runs.fingerprint == policy.node("north").fingerprint
        result = flash(policies[1], board, emulator.port, "--firmware", image, status=1)
    assert runs.fingerprint in result.stderr
    assert f"build {image} again" in result.stderr


def test_an_image_with_an_edited_header_is_not_confirmed(policies, ports, tmp_path):
    codegen.generate(load_policy(policies[0]), tmp_path / "c")
    header = tmp_path / "c" / "ehwsn_north.h"
    text, edits = re.subn(r"(#define EHWSN_NORTH_SLOT_MS) .*", r"\1 7u", header.read_text())
    header.write_text(text)
    image = boards.compile_firmware(header.parent, "north", "host", tmp_path / "out").elf
    result = flash(policies[0], "host", ports[0], "--firmware", image, status=1)
    assert (edits, "SLOT_MS" in result.stderr) == (1, True)


@pytest.mark.slow
@pytest.mark.parametrize("options", [[], ["--no-agent"]])
def test_another_nodes_image_leaves_the_board_alone(options, policies, ports):
    flash(policies[0], "host", ports[0])
    image = built(policies[0], "south", "host")
    result = flash(policies[0], "host", ports[0], "--firmware", image, *options, status=1)
    assert "holds node south" in result.stderr
    assert hil.identify(ports[0]).node == "north"


@pytest.fixture
def twins(tmp_path):
    """A policy whose north and south have one table, and whose east has another."""
    nodes = make_packet_node("north"), make_packet_node("south"), make_packet_node("east", seed=1)
    save_policy(make_packet_policy(*nodes), tmp_path / "twins.json")
    return tmp_path / "twins.json"


def test_a_twins_image_serves(twins, ports):
    result = flash(twins, "host", ports[0], "--firmware", built(twins, "south", "host"))
    assert "now runs node north" in result.stdout


def test_one_image_serves_every_node_of_a_fleet_that_has_its_table(twins, ports, tmp_path):
    run("generate", twins, "--node", "north", "--name", "common", "-o", tmp_path / "c")
    image = boards.compile_firmware(tmp_path / "c", "common", "host", tmp_path / "out").elf
    defaults = f'board = "host"\nfirmware = "{image.relative_to(tmp_path)}"'
    for second, status in ("south", 0), ("east", 1):
        members = {"name": "north", "port": ports[0]}, {"name": second, "port": ports[1]}
        fleet = fleet_file(tmp_path, *members, defaults=defaults)
        report = json.loads(run("fleet", twins, fleet, "--json", status=status).stdout)
        assert [board["confirmed"] for board in report["boards"]] == [True, not status]
        assert {board["runs"]["node"] for board in report["boards"]} == {"common"}
    check(twins, ports[1], node="south")


@pytest.mark.slow
@pytest.mark.parametrize("own_image", [False, True])
def test_a_twin_cannot_confirm_what_went_to_another_board(own_image, twins, ports, tmp_path):
    flash(twins, "host", ports[0], "--firmware", built(twins, "south", "host"))
    board = board_file(
        tmp_path, 'extends = "host"\nprogrammers.x = {tool = "true", arguments = []}'
    )
    options = ["--firmware", built(twins, "north", "host")] if own_image else []
    result = flash(twins, board, ports[0], "--programmer", "x", *options, status=1)
    assert "lead to the same board" in result.stderr


@pytest.mark.needs("avrdude")
def test_an_image_with_no_agent(policies, tmp_path, impatient):
    require("uno")
    image = hex_file(tmp_path / "idle.hex", (0, b"\xff\xcf"))  # A jump to itself.
    with boards.emulate("uno") as emulator:
        arguments = policies[0], "uno", emulator.port, "--firmware", image
        assert "give --no-agent" in flash(*arguments, status=3).stderr
        said = flash(*arguments, "--no-agent").stdout
    assert "nothing more was confirmed" in said
    assert "runs" not in said


def test_older_firmware_cannot_confirm_an_image_that_went_elsewhere(policies, ports, tmp_path):
    flash(policies[0], "host", ports[0])
    board = board_file(
        tmp_path, 'extends = "host"\nprogrammers.x = {tool = "true", arguments = []}'
    )
    options = "--programmer", "x", "--firmware", crashing_program(tmp_path)
    assert "does not hold it" in flash(policies[0], board, ports[0], *options, status=1).stderr


def test_an_image_that_crashes_is_not_called_other_firmware(policies, ports, tmp_path, impatient):
    fingerprint = load_policy(policies[0]).node("north").fingerprint
    image = crashing_program(tmp_path, fingerprint)
    result = flash(policies[0], "host", ports[0], "--firmware", image, status=3)
    assert "HardFault" in result.stderr
    assert "may have crashed" in result.stderr
    assert "other firmware" not in result.stderr


@pytest.mark.slow
def test_a_board_with_no_port_is_flashed_and_checked(policies, tmp_path, monkeypatch):
    """QEMU's nRF51 stands in for the DK: both have flash at 0."""
    image = built(policies[0], "north", "microbit")
    monkeypatch.setattr(registry, "emulator_at", lambda port: None)
    with boards.emulate("microbit") as emulator:
        options = "--firmware", image, "--gdb", emulator.gdb_server
        report = flash(policies[0], "nrf52840dk", None, *options, "--no-agent", "--json").stdout
        check(policies[0], emulator.port)
        flash(policies[0], "nrf52840dk", emulator.port, *options)
    assert json.loads(report) == {
        "node": "north",
        "fingerprint": None,
        "port": None,
        "confirmed": False,
    }


@pytest.mark.parametrize(
    ("output", "status"),
    [("All 4 bytes match.", 0), ("Mismatched byte", 3), ("No connected debug probes", 3), ("", 3)],
)
def test_with_no_agent_pyocd_must_read_the_image_back(
    output, status, policies, tmp_path, monkeypatch
):
    """Before 0.46, its `commander` ends with status 0 whatever has happened."""
    script(tmp_path, "pyocd", f"print({output!r} if sys.argv[1] == 'commander' else '')")
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    image = hex_file(tmp_path / "a.hex", (0x08000000, b"code"))
    result = flash(policies[0], "stm32l0", None, "--firmware", image, "--no-agent", status=status)
    assert ("remove all power" in result.stderr) == (status == 0)


@pytest.mark.parametrize(("board", "told"), [("stm32f4", True), ("pico", True), ("uno", False)])
def test_a_fleet_is_told_once_to_remove_the_power_after_a_probe(
    board, told, policies, tmp_path, monkeypatch
):
    for tool in "pyocd", "openocd", "avrdude":
        script(tmp_path, tool, "print('All 4 bytes match.')")
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    hex_file(tmp_path / "a.hex", (boards.load_board(board).memory.flash_start, b"code"))
    defaults = f'board = "{board}"\nfirmware = "a.hex"\nagent = false'
    with boards.emulate("host") as emulator:
        monkeypatch.setattr(registry, "emulator_at", lambda port: None)
        places = [{"probe": "1"}, {"probe": "2"}] if told else [{"port": emulator.port}]
        members = [{"name": "north", **place} for place in places]
        fleet = fleet_file(tmp_path, *members, defaults=defaults)
        for options in [], ["--dry-run"]:
            assert (
                run("fleet", policies[0], fleet, *options).stderr.count("remove all power") == told
            )


def test_a_programmer_of_plain_bytes_needs_their_address(policies, tmp_path):
    image = hex_file(tmp_path / "a.hex", (0x10004000, b"ab"), (0x10004003, b"c"))
    tool = script(tmp_path, "x", "sys.exit(open('firmware.bin', 'rb').read() != b'ab\\xffc')")
    options = "--firmware", image, "--no-agent", "--programmer", "picotool"
    own = f'extends = "pico"\nprogrammers.picotool.tool = "{tool}"\n'
    flash(policies[0], board_file(tmp_path, own), None, *options)
    assert "-o 0x10004000" in flash(policies[0], "pico", None, *options, "--dry-run").stdout
    board = board_file(tmp_path, own + 'programmers.picotool.arguments = ["firmware.bin"]')
    assert "no address" in flash(policies[0], board, None, *options, status=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("board", "image", "complaint"),
    [
        ("uno", "microbit", "for the processor EM_ARM"),
        ("stm32f4", "microbit", "the flash for firmware is 0x8000000"),
        ("esp32", "stm32f4", "idf.py merge-bin"),
        ("host", "uno", "does not run on this computer"),
    ],
)
def test_an_image_for_another_board_is_bad_input(board, image, complaint, policies):
    image = built(policies[0], "north", image)
    assert complaint in flash(policies[0], board, "p", "--firmware", image, status=2).stderr


def test_a_fleet_goes_on_past_a_wrong_image(policies, ports, tmp_path, impatient):
    built(policies[0], "south", "host")
    members = (
        {"name": "north", "port": ports[0], "firmware": "first/south/firmware.elf"},
        {"name": "south", "port": ports[1]},
    )
    defaults = 'board = "host"\nfirmware = "first/{node}/firmware.elf"'
    fleet = fleet_file(tmp_path, *members, defaults=defaults)
    report = json.loads(run("fleet", policies[0], fleet, "--json", status=1).stdout)
    assert [board["confirmed"] for board in report["boards"]] == [False, True]
