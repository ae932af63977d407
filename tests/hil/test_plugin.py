"""The pytest plug-in, in a user's own project."""

import subprocess
import sys

import pytest

from ehwsn_deploy import boards
from ehwsn_deploy.policy import save_policy
from tests.hil.bench import NODE, POLICY, write_sources
from tests.support import make_node, make_policy

CASES = """
import pytest

pytestmark = pytest.mark.ehwsn_policy("two.json")

def test_table(ehwsn_node):
    assert ehwsn_node.check_table() > 0

def test_own_case(ehwsn_node):
    assert ehwsn_node.step(900, 0, 1, 9) == ehwsn_node.reference.step(900, 0, 1, 9)
"""


@pytest.fixture
def project(tmp_path):
    """Runs pytest on CASES, beside a conftest that has taken the obvious option names."""
    save_policy(make_policy(NODE, make_node("south")), tmp_path / "two.json")
    save_policy(make_policy(make_node(seed=3)), tmp_path / "stale.json")
    (tmp_path / "test_mine.py").write_text(CASES)
    (tmp_path / "conftest.py").write_text(
        "def pytest_addoption(parser):\n"
        "    for name in ('--port', '--board', '--baud', '--node'): parser.addoption(name)\n"
    )

    def run(*options, status=0):
        others = ["-p", "no:xdist", "-p", "no:hypothesispytest"]
        command = [sys.executable, "-m", "pytest", "-v", "--strict-markers", *others, *options]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout

    return run


@pytest.mark.slow
def test_cases_run_on_every_node_of_the_marked_policy(project):
    output = project()
    assert "4 passed" in output
    assert "test_own_case[host-south] PASSED" in output


@pytest.mark.slow
def test_a_port_is_tested_against_the_policy_that_it_was_built_from(project, firmware):
    with boards.emulate("host", firmware) as emulator:
        stale = [f"--ehwsn-port={emulator.port}", "--ehwsn-policy=stale.json"]
        assert "2 passed" in project(*stale, "--ehwsn-policy=two.json")
        output = project(*stale, status=1)
    assert "wrong fingerprint" in output
    assert "2 errors" in output


@pytest.mark.slow
def test_a_mismatch_fails_its_case_only(project, tmp_path):
    write_sources(POLICY, tmp_path, (r"(/\* row 7 \*/\s+0U,\s+)0U", r"\g<1>1U"))
    elf = boards.compile_firmware(tmp_path, "north", "host", tmp_path / "build").elf
    output = project(f"--ehwsn-firmware={elf}", status=1)
    assert "alpha(1, 3, 1): wrong spent_units" in output
    assert "1 failed, 1 passed" in output


@pytest.mark.slow
def test_policies_of_one_name_in_folders_of_one_name_are_each_tested(project, tmp_path):
    for side, length in (("east", 11), ("west", 12)):
        policy = make_policy(make_node(shape=(1, 2, length)))
        save_policy(policy, tmp_path / side / "build" / "policy.json")
    (tmp_path / "test_mine.py").write_text(
        "def test_size(ehwsn_node): assert ehwsn_node.check_table() == 24"
    )
    options = [f"--ehwsn-policy={side}/build/policy.json" for side in ("east", "west")]
    output = project(*options, status=1)
    assert "test_size[host-east/build/policy-north] FAILED" in output
    assert "test_size[host-west/build/policy-north] PASSED" in output


@pytest.mark.slow
def test_no_port_image_board_or_mark_is_dropped(project, tmp_path):
    def collected(*options):
        return project("--collect-only", "-k", "test_table", *options).count("<Function test_table")

    assert collected("--ehwsn-port=a", "--ehwsn-port=b") == 2
    images = ["--ehwsn-firmware=two.json", "--ehwsn-firmware=stale.json"]
    assert collected(*images, "--ehwsn-board=uno", "--ehwsn-board=host") == 4
    marks = '@pytest.mark.ehwsn_policy("two.json")\n@pytest.mark.ehwsn_policy("stale.json")\n'
    (tmp_path / "test_mine.py").write_text(
        CASES.replace("def test_table", marks + "def test_table")
    )
    assert collected() == 3


@pytest.mark.slow
def test_a_wrong_header_fails_every_case(project, tmp_path):
    write_sources(POLICY, tmp_path, (r"(define EHWSN_NORTH_SLOT_MS )100", r"\g<1>1000"))
    elf = boards.compile_firmware(tmp_path, "north", "host", tmp_path / "build").elf
    output = project(f"--ehwsn-firmware={elf}", status=1)
    assert "wrong SLOT_MS" in output
    assert "2 errors" in output


@pytest.mark.slow
def test_a_misspelt_node_is_an_error_and_not_an_empty_pass(project):
    assert "did you mean 'south'" in project("--ehwsn-node=sooth", status=2)


def test_loading_the_plugin_loads_next_to_nothing():
    script = (
        "import sys, pytest; before = set(sys.modules); import ehwsn_deploy.hil.plugin;"
        "print(*sorted(set(sys.modules) - before))"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {name.partition(".")[0] for name in loaded} - sys.stdlib_module_names == {"ehwsn_deploy"}
