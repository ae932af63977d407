import errno
import json
import os
import random
import shlex
import shutil
import subprocess
import tempfile

import pytest

from ehwsn_deploy import boards, codegen, hil
from ehwsn_deploy.boards.description import PORTS
from ehwsn_deploy.boards.firmware import node_flags
from ehwsn_deploy.errors import InputError, SetupError
from ehwsn_deploy.policy import save_policy
from ehwsn_deploy.resources import FIRMWARE
from tests.boards.support import BOARDS, MICROCONTROLLERS, NANO, PORTLESS, board_file, require
from tests.support import make_node, make_policy, run

POLICY, OTHER = make_policy(), make_policy(make_node(seed=1))
AWKWARD = "a b {c} d:e 'f' \"g\" $h [é]"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def build_command(tmp_path, board, *options, status=0):
    save_policy(POLICY, tmp_path / "policy.json")
    arguments = ["--node", "north", "--board", board, "-o", tmp_path / "out", *options]
    return run("build", tmp_path / "policy.json", *arguments, status=status)


@pytest.mark.slow
@pytest.mark.parametrize("board", BOARDS)
def test_the_same_bytes_from_any_folder(board, tmp_path, monkeypatch):
    require(board)
    boards.build(POLICY, "north", board, tmp_path / "plain")
    (awkward := tmp_path / AWKWARD).mkdir()
    monkeypatch.chdir(awkward)
    monkeypatch.setattr(tempfile, "tempdir", str(awkward))
    boards.build(POLICY, "north", board, "-o")
    assert contents(awkward / "-o") == contents(tmp_path / "plain")
    assert [path.name for path in awkward.iterdir()] == ["-o"]


@pytest.mark.slow
@pytest.mark.parametrize("board", MICROCONTROLLERS)
def test_reported_sizes_are_those_of_binutils(board, tmp_path):
    require(board)
    report = json.loads(build_command(tmp_path, board, "--json").stdout)
    size = boards.load_board(board).build.objcopy.replace("objcopy", "size")
    table = subprocess.check_output([size, report["elf"]], text=True)
    text, data, bss = map(int, table.splitlines()[1].split()[:3])
    assert (report["flash_bytes"], report["ram_bytes"]) == (text + data, data + bss)
    written = contents(tmp_path / "out")
    assert report["fingerprint"].encode() in written["firmware.bin"]
    assert written["firmware.hex"].endswith(b":00000001FF\r\n")


@pytest.mark.slow
@pytest.mark.parametrize("board", [*MICROCONTROLLERS, NANO])
def test_no_warning_and_all_frames_together_fit_the_stack(board, tmp_path):
    """Nothing recurses, so the sum of every frame, handlers too, bounds the depth."""
    require(board)
    board = boards.load_board(board)
    node = make_node(shape=(3, 5, 400), gauge=True, radio=[(2, 3), (300, 7)])
    codegen.generate(make_policy(node), tmp_path)
    agent = FIRMWARE / "agent"
    command = [board.build.compiler, *board.build.flags, "-c", "-Werror", "-fstack-usage"]
    command += node_flags("north")
    command += ["-I.", f"-I{agent}", f"-I{PORTS / 'common'}"]
    sources = [*board.build.sources, *agent.glob("*.c"), "ehwsn_north.c"]
    subprocess.run([*command, *sources], cwd=tmp_path, check=True)
    frames = [
        row.split("\t") for su in tmp_path.glob("*.su") for row in su.read_text().splitlines()
    ]
    assert len(frames) > 8
    assert all(kind != "dynamic" for _, _, kind in frames)
    assert sum(int(size) for _, size, _ in frames) + 32 <= board.memory.stack_bytes


def test_fit_is_judged_to_the_byte_and_counts_the_stack(tmp_path):
    require("uno")
    used = boards.build(POLICY, "north", "uno", tmp_path / "out")
    before = contents(tmp_path / "out")

    def build(flash, ram):
        memory = f"memory = {{flash_bytes={flash}, ram_bytes={ram}, stack_bytes=100}}"
        board = board_file(tmp_path, f'extends = "uno"\n{memory}')
        return boards.build(POLICY, "north", board, tmp_path / "out")

    with pytest.raises(InputError, match=f"needs {used.flash_bytes:,} B of flash"):
        build(used.flash_bytes - 1, 2048)
    with pytest.raises(InputError, match="100 B for the stack"):
        build(32256, used.ram_bytes + 99)
    assert contents(tmp_path / "out") == before
    assert build(used.flash_bytes, used.ram_bytes + 100) == used


@pytest.mark.slow
@pytest.mark.parametrize(("board", "levels"), [("uno", 7), ("uno", 32), ("microbit", 64)])
def test_a_table_past_the_chip_does_not_fit(board, levels, tmp_path):
    require(board)
    rng = random.Random(0)
    alpha = [[[rng.randint(0, battery) for battery in range(4096)] for _ in range(levels)]]
    with pytest.raises(InputError, match="does not fit"):
        boards.build(make_policy(make_node(alpha=alpha)), "north", board, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["firmware.elf", "firmware.json"])
def test_a_file_that_is_not_ours_stays(name, tmp_path):
    boards.build(POLICY, "north", "host", tmp_path)
    (tmp_path / name).write_bytes(b"\x7fELF of the user's")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="not earlier output"):
        boards.build(OTHER, "north", "host", tmp_path)
    assert contents(tmp_path) == before


def test_a_rebuild_removes_our_stale_images_and_no_others(tmp_path):
    require("uno")
    boards.build(POLICY, "north", "uno", tmp_path)
    (tmp_path / "firmware.bin").write_text("signed by the user")
    firmware = boards.build(OTHER, "north", "host", tmp_path)
    assert set(contents(tmp_path)) == {"firmware.elf", "firmware.json", "firmware.bin"}
    assert OTHER.nodes[0].fingerprint.encode() in firmware.elf.read_bytes()
    assert subprocess.run([firmware.elf], input=b"").returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("board", "name", "gauge"),
    [
        ("host", "size_max", True),
        ("host", "linux", False),
        ("host", "hil_node", True),
        ("host", "hil_gauge", False),
        ("uno", "f_cpu", True),
    ],
)
def test_a_node_may_be_named_as_a_macro_is(board, name, gauge):
    require(board)
    policy = make_policy(make_node(name, shape=(1, 2, 11), gauge=gauge))
    assert hil.run_hil(policy, board=board, slots=0, patience_s=30).mismatches == 0


def test_a_full_disk_leaves_earlier_output_whole(tmp_path, monkeypatch):
    boards.build(POLICY, "north", "host", tmp_path)
    before = contents(tmp_path)

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(SetupError, match="No space left"):
        boards.build(OTHER, "north", "host", tmp_path)
    assert contents(tmp_path) == before


def test_a_compile_error_is_quoted(tmp_path):
    codegen.generate(POLICY, tmp_path)
    (tmp_path / "ehwsn_north.c").write_text("#error planted\n")
    with pytest.raises(SetupError, match="#error planted"):
        boards.compile_firmware(tmp_path, "north", "host", tmp_path / "out")


@pytest.mark.parametrize(("board", "package"), [("host", "gcc"), ("uno", "gcc-avr avr-libc")])
def test_a_missing_compiler_gives_its_install_line(board, package, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    assert f"apt-get install {package}" in build_command(tmp_path, board, status=3).stderr


@pytest.mark.parametrize("compiler", ["cl", "cl.exe /nologo", "/opt/LLVM/clang-cl.exe"])
def test_microsofts_compiler_is_refused_by_name(compiler, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", compiler)
    assert "set CC to gcc or clang" in build_command(tmp_path, "host", status=3).stderr


@pytest.mark.parametrize("board", PORTLESS)
def test_a_board_with_no_port_points_to_its_sdk(board, tmp_path):
    assert "flash --firmware" in build_command(tmp_path, board, status=2).stderr


def test_cc_names_the_host_compiler_and_may_carry_options(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-cc -O1")
    assert "'no-such-cc', which CC names" in build_command(tmp_path, "host", status=3).stderr
    chart = tmp_path / "link map"
    monkeypatch.setenv("CC", shlex.join([shutil.which("cc"), f"-Wl,-Map={chart}"]))
    build_command(tmp_path, "host")
    assert "ehwsn_north_alpha" in chart.read_text()
