"""`ehwsn-deploy hil` on the host stub."""

import json
import shlex
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st
from junitparser import Error, Failure, JUnitXml, Skipped

from ehwsn_deploy import boards
from ehwsn_deploy.errors import InputError, SetupError
from ehwsn_deploy.hil import run_hil
from ehwsn_deploy.hil.checks import check_replay
from ehwsn_deploy.hil.junit import write_junit_error
from ehwsn_deploy.hil.protocol import BAUD
from ehwsn_deploy.hil.target import Target
from ehwsn_deploy.model.draw import draw_slots
from ehwsn_deploy.policy import save_policy
from ehwsn_deploy.traces.slotfile import write_slots
from tests.hil.bench import EXAM, NODE, POLICY, Agent, after, write_sources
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


@pytest.mark.slow
def test_every_node_is_checked_unless_one_is_named_or_already_built(firmware, tmp_path):
    policy = saved(tmp_path, SOUTH, NODE)
    assert counts(policy, "--slots", 100) == (200, 732 + 22, 0)
    assert counts(policy, "--node", "south") == (10_000, 22, 0)
    assert counts(policy, "--firmware", firmware, "--slots", 0) == (0, 732, 0)


@pytest.mark.slow
def test_each_node_that_is_named_is_checked(firmware, tmp_path):
    policy = saved(tmp_path, SOUTH, NODE, make_node("west"))
    both = ["--node", "south", "--node", "north", "--slots", 5]
    assert counts(policy, *both, "--node", "south") == (10, 22 + 732, 0)
    assert counts(policy, *both, "--firmware", firmware, status=1) == (5, 732, 1)
    assert "did you mean" in run("hil", policy, "--node", "sooth", *both, status=2).stderr


def test_each_case_that_is_named_is_run(plug, policy_file, tmp_path):
    plug(agent=Agent(POLICY, tmp_path, (r"\(sample >= ", "(sample > ")))
    wrong, right = ["--case", "step:842,0,0,60"], ["--case", "step:843,0,0,60"]
    assert counts(policy_file, "--port", "sim", *right) == (0, 0, 0)
    assert counts(policy_file, "--port", "sim", *wrong, *right, status=1) == (0, 0, 1)


@pytest.mark.parametrize("option", ["--board", "--port", "--firmware", "--trace"])
def test_a_second_thing_to_check_is_refused_and_not_dropped(policy_file, option):
    result = run("hil", policy_file, option, "uno", option, "host", status=2)
    assert f"'{option}': a run takes only one" in result.stderr


@pytest.mark.parametrize("options", [{"node": []}, {"case": ()}, {"slots": -1}, {"seed": -1}])
def test_python_cannot_ask_for_nothing_and_pass(options):
    with pytest.raises(InputError):
        run_hil(POLICY, **options)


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


@pytest.mark.parametrize(
    "words",
    [
        "POLICY --junit REPORT --slots ''",
        "POLICY --slots '' --junit=REPORT",
        "POLICY --slots --junit REPORT",
        "POLICY --node --junit REPORT",
        "POLICY --slotz 5 --junit REPORT",
        "POLICY --junit REPORT --seed",
        "POLICY --junit POLICY --junit REPORT --seed x",
        "POLICY --junit POLICY --junit REPORT",
        "POLICY --port a --port b --junit REPORT",
        "--junit REPORT",
        "absent.json --junit REPORT",
    ],
)
def test_a_refused_command_leaves_no_earlier_pass(plug, policy_file, tmp_path, words):
    plug()
    report, before = tmp_path / "hil.xml", policy_file.read_bytes()
    run("hil", policy_file, "--port", "sim", "--case", "alpha:0,0,0", "--junit", report)
    for name, path in (("POLICY", policy_file), ("REPORT", report)):
        words = words.replace(name, shlex.quote(str(path)))
    run("hil", *shlex.split(words), status=2)
    assert outcomes(report) == {("hil", "run"): [Error]}
    assert policy_file.read_bytes() == before


def skipped(policy_file, folder, *options):
    """Why each skipped case of a passing run was skipped, and the run's output."""
    reports = [folder / "first.xml", folder / "second.xml"]
    result = run("hil", policy_file, "--port", "sim", *options, *(f"--junit={x}" for x in reports))
    assert reports[0].read_bytes() == reports[1].read_bytes()
    [suite] = JUnitXml.fromfile(str(reports[0]))
    reasons = {case.name: why.message for case in suite for why in case.result}
    assert {type(why) for case in suite for why in case.result} == {Skipped}
    assert suite.skipped == len(reasons)
    return reasons, result


def test_a_run_with_no_replay_says_so(plug, policy_file, tmp_path):
    plug()
    reasons, result = skipped(policy_file, tmp_path, "--slots", 0)
    assert reasons == {"replay": "no slot was replayed"}
    assert "not checked: replay" in result.stdout


def test_a_run_of_one_case_says_what_it_left_out(plug, policy_file, tmp_path):
    plug()
    reasons, result = skipped(policy_file, tmp_path, "--case", "alpha:0,0,9", "--json")
    assert list(reasons) == json.loads(result.stdout)["unchecked"] == ["table", "edges", "replay"]


def test_a_run_with_resets_says_so(plug, policy_file, tmp_path):
    board = plug()
    after(board, 20, lambda: (board.reset(), after(board, 20, board.reset)))
    reasons, _ = skipped(policy_file, tmp_path, "--slots", 10)
    assert reasons == {
        "steady link": "the node was reset, and resumed from its last verified state (2 times)"
    }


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
        (["--case", "packet_slot:0,0,0,0"], "write it as alpha:HARVEST_STATE,LEVEL,BATTERY"),
        (["--slots", "-1"], "--slots"),
    ],
)
def test_bad_input(policy_file, options, words):
    assert words in run("hil", policy_file, *options, status=2).stderr


def test_a_stub_that_lost_its_mode_in_a_download(policy_file, firmware, tmp_path):
    (copy := tmp_path / "firmware.elf").write_bytes(firmware.read_bytes())
    assert "chmod +x" in run("hil", policy_file, "--firmware", copy, status=2).stderr


def test_a_stub_that_crashes_is_named(policy_file, tmp_path):
    write_sources(POLICY, tmp_path, (r"\(\*transmit\)\(context,.*", "__builtin_trap();"))
    elf = boards.compile_firmware(tmp_path, "north", "host", tmp_path / "build").elf
    result = run("hil", policy_file, "--firmware", elf, status=3)
    assert "the host stub stopped" in result.stderr


@pytest.mark.slow
def test_memory_does_not_grow_with_the_trace(firmware):
    [chunk] = draw_slots(POLICY, NODE, 1000, 0)

    def peak(session, chunks):
        tracemalloc.start()
        assert check_replay(session, EXAM, [chunk] * chunks).cases == 1000 * chunks
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    with Target("host", None, firmware, BAUD, 20).connect(POLICY, None) as session:
        short = peak(session, 3)
        assert peak(session, 30) < short + 27_000 * 4
