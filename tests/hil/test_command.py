"""`ehwsn-deploy hil` on the host stub."""

import json
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st
from junitparser import Error, Failure, JUnitXml

from ehwsn_deploy import boards
from ehwsn_deploy.errors import SetupError
from ehwsn_deploy.hil.checks import check_replay
from ehwsn_deploy.hil.junit import write_junit_error
from ehwsn_deploy.hil.protocol import BAUD
from ehwsn_deploy.hil.target import Target
from ehwsn_deploy.model.draw import draw_slots
from ehwsn_deploy.policy import save_policy
from ehwsn_deploy.traces.slotfile import write_slots
from tests.hil.bench import NODE, POLICY, write_sources
from tests.support import make_node, make_policy, run

SOUTH = make_node("south", shape=(1, 2, 11))


def saved(folder, *nodes):
    save_policy(make_policy(*nodes), folder / "other.json")
    return folder / "other.json"


def counts(*arguments, status=0):
    report = json.loads(run("hil", *arguments, "--json", status=status).stdout)
    return report["slots"], report["cells"], report["mismatches"]


def outcomes(path):
    return {
        (case.classname, case.name): [type(problem) for problem in case.result]
        for suite in JUnitXml.fromfile(str(path))
        for case in suite
    }


def test_every_node_is_checked_unless_one_is_named_or_already_built(firmware, tmp_path):
    policy = saved(tmp_path, SOUTH, NODE)
    assert counts(policy, "--slots", 100) == (200, 732 + 22, 0)
    assert counts(policy, "--node", "south") == (10_000, 22, 0)
    assert counts(policy, "--firmware", firmware, "--slots", 0) == (0, 732, 0)


def test_the_summary_gives_bytes_a_slot(policy_file, firmware):
    output = run("hil", policy_file, "--firmware", firmware, "--slots", 7000).stdout
    assert "passed: cells 732, slots 7,000, mismatches 0" in output
    assert "bytes a slot: 9.0 out, 14.0 back" in output


@pytest.mark.parametrize(("cap", "slots"), [((), 30), (("--slots", 8), 8), (("--slots", 99), 30)])
def test_slots_caps_a_trace(policy_file, firmware, tmp_path, cap, slots):
    write_slots(trace := tmp_path / "slots.csv", draw_slots(POLICY, NODE, 30, 0))
    assert counts(policy_file, "--firmware", firmware, "--trace", trace, *cap)[0] == slots


@pytest.mark.parametrize(
    ("nodes", "options", "words"),
    [
        ([make_node(seed=5)], [], "wrong fingerprint"),
        ([SOUTH], [], "for another network"),
        ([SOUTH, NODE], ["--node", "south"], "wrong node, fingerprint"),
    ],
)
def test_other_firmware_fails_with_json_and_junit(firmware, tmp_path, nodes, options, words):
    options = [*options, "--firmware", firmware, "--junit", tmp_path / "junit.xml", "--json"]
    result = run("hil", saved(tmp_path, *nodes), *options, status=1)
    report = json.loads(result.stdout)
    assert (report["slots"], report["cells"], report["mismatches"]) == (0, 0, 1)
    assert words in result.stderr
    assert NODE.fingerprint in result.stderr
    assert list(outcomes(tmp_path / "junit.xml").values()) == [[Failure]]


def test_junit_has_a_case_for_each_check_and_never_keeps_an_earlier_pass(
    policy_file, firmware, tmp_path
):
    junit = tmp_path / "reports" / "junit.xml"
    run("hil", policy_file, "--firmware", firmware, "--slots", 10, "--junit", junit)
    names = ("identity", "table", "edges", "replay")
    assert outcomes(junit) == {("hil.north", name): [] for name in names}
    assert JUnitXml.fromfile(str(junit)).tests == 4
    run("hil", policy_file, "--port", tmp_path, "--junit", junit, status=3)
    assert outcomes(junit) == {("hil", "run"): [Error]}


def test_an_interrupted_run_leaves_no_earlier_pass(policy_file, firmware, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    command = ["hil", policy_file, "--firmware", firmware, "--junit", tmp_path / "junit.xml"]
    run(*command, "--slots", 10)
    monkeypatch.setattr("ehwsn_deploy.hil.checks.check_edges", interrupt)
    run(*command, status=130)
    assert outcomes(tmp_path / "junit.xml") == {("hil", "run"): [Error]}


@given(st.text(st.characters() | st.sampled_from("<>&\"']\0\x1b\ud800\uffff")))
def test_junit_survives_any_text(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.xml"
    write_junit_error(path, SetupError(f"<a>]]>{text}"))
    [[case]] = JUnitXml.fromfile(str(path))
    assert case.result[0].message.startswith("<a>]]>")
    if text.isprintable():
        assert case.result[0].text == f"<a>]]>{text}"


def test_junit_leaves_a_users_file_alone(policy_file):
    before = policy_file.read_bytes()
    run("hil", policy_file, "--junit", policy_file, status=2)
    assert policy_file.read_bytes() == before


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--node", "nroth"], "did you mean 'north'"),
        (["--board", "hots"], "did you mean 'host'"),
        (["--firmware", "absent.elf"], "absent.elf: no such file"),
        (["--firmware", "x", "--port", "y"], "cannot go with a port"),
        (["--port", ""], "is not a port"),
        (["--port", "socket://127.0.0.1"], "socket://HOST:NUMBER"),
        (["--port", "socket://127.0.0.1:99999"], "socket://HOST:NUMBER"),
        (["--trace", "absent.csv"], "absent.csv"),
        (["--case", "alpha:0,0"], "is not a case"),
        (["--case", "alpha:0,256,0"], "is not a case"),
        (["--case", "start:0,0,0"], "is not a case"),
        (["--slots", "-1"], "--slots"),
    ],
)
def test_bad_input(policy_file, options, words):
    assert words in run("hil", policy_file, *options, status=2).stderr


def test_a_stub_that_lost_its_mode_in_a_download(policy_file, firmware, tmp_path):
    (copy := tmp_path / "firmware.elf").write_bytes(firmware.read_bytes())
    assert "chmod +x" in run("hil", policy_file, "--firmware", copy, status=2).stderr


def test_a_stub_that_crashes_is_named(policy_file, tmp_path):
    write_sources(POLICY, tmp_path, (r"transmit\(context,.*", "__builtin_trap();"))
    elf = boards.compile_firmware(tmp_path, "north", "host", tmp_path / "build").elf
    result = run("hil", policy_file, "--firmware", elf, status=3)
    assert "the host stub stopped" in result.stderr


def test_memory_does_not_grow_with_the_trace(firmware):
    [chunk] = draw_slots(POLICY, NODE, 1000, 0)

    def peak(link, chunks):
        tracemalloc.start()
        assert check_replay(link, POLICY, NODE, [chunk] * chunks).cases == 1000 * chunks
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    with Target("host", None, firmware, BAUD, 20).connect(POLICY, None) as link:
        short = peak(link, 3)
        assert peak(link, 30) < short + 27_000 * 4
