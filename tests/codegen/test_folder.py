"""`generate` and the folder that it keeps."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from ehwsn_deploy import codegen
from ehwsn_deploy.errors import InputError
from ehwsn_deploy.policy import save_policy
from tests.codegen.tables import tool
from tests.support import make_node, make_packet_node, make_packet_policy, make_policy, run

NORTH = {"ehwsn.h", "ehwsn_north.h", "ehwsn_north.c"}
SOUTH = {"ehwsn.h", "ehwsn_south.h", "ehwsn_south.c"}


@pytest.fixture(autouse=True)
def policies(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_policy(make_policy(make_node("north"), make_node("south")), "old.json")
    save_policy(make_policy(make_node("north", seed=1), make_node("south", seed=1)), "new.json")
    save_policy(make_policy(make_node("north")), "north.json")


def generate(policy, *options, status=0):
    return run("generate", policy, "-o", "out", *options, status=status).output


def contents(folder="out"):
    files = (file for file in Path(folder).rglob("*") if file.is_file())
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


def test_a_second_run_touches_nothing():
    generate("old.json")
    assert set(contents()) == NORTH | SOUTH
    for file in Path("out").iterdir():
        os.utime(file, (0, 0))
    assert "up to date" in generate("old.json")
    assert {file.stat().st_mtime for file in Path("out").iterdir()} == {0}


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["c", "arduino", "cmake"])
def test_output_depends_on_the_policy_alone(tmp_path, layout):
    generate("old.json", "--format", layout, "--agent")
    moved = shutil.copy("old.json", tmp_path / "another name.json")
    arguments = ["generate", moved, "-o", tmp_path / "else" / "where", "--agent", "--format"]
    environment = os.environ | {"PYTHONHASHSEED": "7", "LC_ALL": "C"}
    tool(sys.executable, "-m", "ehwsn_deploy", *arguments, layout, env=environment)
    assert contents("else/where") == contents()
    assert all(text.isascii() and text.endswith(b"\n") for text in contents().values())


@pytest.mark.parametrize("options", [[], ["--plain"], ["--format=arduino"], ["--format=cmake"]])
def test_a_folder_follows_a_node_to_the_packet_link(options):
    save_policy(make_packet_policy(make_packet_node("north")), "packet.json")
    generate("old.json", "--agent", *options)
    assert "ehwsn_north.c differs" in generate("packet.json", "--check", *options, status=1)
    generate("packet.json", "--agent", *options)
    generate("packet.json", "--agent", "--check", *options)
    text = b"".join(contents().values())
    assert b"ehwsn_north_slot" in text
    assert (b"ehwsn_north_cells" in text) == ("--plain" in options)
    assert b"ehwsn_south" not in text


def test_stale_files_go_and_users_files_stay():
    generate("old.json")
    Path("out/src").mkdir()
    theirs = {"ehwsn_mine.c": b"int mine;\n", "policy.json": Path("old.json").read_bytes()}
    for copy in ("ehwsn_tuned.c", "ehwsn_south.c.bak", "south.c", "src/ehwsn_south.c"):
        theirs[copy] = contents()["ehwsn_south.c"]
    for path, text in theirs.items():
        Path("out", path).write_bytes(text)

    assert f"removed {Path('out/ehwsn_south.c')}" in generate("north.json")
    assert set(contents()) == NORTH | set(theirs)
    assert theirs.items() <= contents().items()
    generate("north.json", "--check")


def test_a_change_of_format_leaves_nothing_behind():
    generate("north.json", "--format", "arduino")
    generate("north.json", "--format", "cmake", "--agent")
    assert {"hil_agent/hil_agent.c", "CMakeLists.txt"} <= set(contents())
    assert "hil_agent/main.c" not in contents()
    generate("north.json")
    assert {file.name for file in Path("out").iterdir()} == NORTH


def test_node_adds_to_a_folder_and_leaves_no_other_node_stale():
    generate("old.json", "--node", "south", "--format", "cmake")
    assert set(contents()) == SOUTH | {"CMakeLists.txt"}
    generate("new.json", "--node", "north", "--format", "cmake")
    for choice in ([], ["--node", "north"], ["--node", "south"]):
        generate("new.json", *choice, "--format", "cmake", "--check")


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda: Path("out/ehwsn.h").unlink(), "ehwsn.h is missing"),
        (lambda: shutil.rmtree("out"), "ehwsn_north.c is missing"),
        (lambda: Path("out/ehwsn_north.c").write_text("edited"), "ehwsn_north.c differs"),
        (lambda: generate("north.json", "--plain"), "ehwsn_north.c differs"),
        (lambda: generate("old.json"), "ehwsn_south.h is left over"),
    ],
)
def test_check_names_what_is_stale_and_writes_nothing(spoil, complaint):
    generate("north.json")
    generate("north.json", "--check")
    spoil()
    before = contents(), Path("out").exists()
    assert complaint in generate("north.json", "--check", status=1)
    assert (contents(), Path("out").exists()) == before


def test_a_checkout_with_crlf_is_not_stale():
    generate("north.json")
    for path, text in contents().items():
        Path("out", path).write_bytes(text.replace(b"\n", b"\r\n"))
    generate("north.json", "--check")


def test_a_file_that_is_not_ours_stops_everything():
    generate("old.json")
    Path("out/CMakeLists.txt").write_text("project(mine)\n")
    before = contents()
    assert "CMakeLists.txt: exists" in generate("new.json", "--format", "cmake", status=2)
    assert contents() == before


def test_bad_arguments():
    assert "did you mean 'north'" in generate("old.json", "--node", "nort", status=2)
    assert not Path("out").exists()
    Path("out").write_text("mine")
    assert "a file stands where a folder must" in generate("old.json", status=2)
    with pytest.raises(InputError, match="did you mean 'cmake'"):
        codegen.render(make_policy(), layout="make")
    with pytest.raises(InputError, match="no node"):
        codegen.render(make_policy(), nodes=[])


def test_a_linked_file_stays_a_link():
    generate("old.json")
    Path("out/ehwsn_north.c").rename("kept.c")
    Path("out/ehwsn_north.c").symlink_to("../kept.c")
    generate("new.json")
    assert Path("out/ehwsn_north.c").is_symlink()
    generate("new.json", "--check")


def before_write(monkeypatch, number, event):
    """Let `event` happen as the file of that number goes to the disk."""
    writes = iter(range(1000))
    monkeypatch.setattr(os, "fsync", lambda _: next(writes) == number and event())


@pytest.mark.parametrize("number", range(4))
def test_a_full_disk_leaves_earlier_output_whole(monkeypatch, number):
    def fill():
        raise OSError(errno.ENOSPC, "No space left on device")

    generate("old.json")
    before = contents()
    before_write(monkeypatch, number, fill)
    assert "No space left" in generate("new.json", status=3)
    assert contents() == before


DIES_WRITING_THE_LAST_FILE = """
import os
from ehwsn_deploy.cli import main
writes = iter(range(4))
os.fsync = lambda _: next(writes) == 3 and os._exit(9)
main()
"""


def test_a_killed_run_leaves_earlier_output_whole_and_the_next_clears_up():
    generate("old.json")
    before = contents()
    command = [sys.executable, "-c", DIES_WRITING_THE_LAST_FILE, "generate", "new.json", "-oout"]
    assert subprocess.run(command).returncode == 9
    assert before.items() < contents().items()
    generate("old.json")
    assert contents() == before


def test_two_runs_at_once_both_succeed(monkeypatch):
    generate("old.json")
    before_write(monkeypatch, 2, lambda: generate("new.json"))
    generate("new.json")
    generate("new.json", "--check")
    assert set(contents()) == NORTH | SOUTH


def test_generate_imports_nothing_heavy():
    command = ["-X", "importtime", "-m", "ehwsn_deploy", "generate", "old.json", "-o", "out"]
    imported = {line.split()[-1] for line in tool(sys.executable, *command).splitlines()}
    assert "jinja2" in imported
    assert not imported & {"numpy", "scipy", "rich", "matplotlib", "serial"}
