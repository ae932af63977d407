"""Packet nodes through the command, the plug-in's node and a bad line."""

import json
import re
import shlex

import numpy as np
import pytest
from junitparser import Failure, JUnitXml

from ehwsn_deploy import boards
from ehwsn_deploy.errors import CheckError, InputError
from ehwsn_deploy.hil import run_hil
from ehwsn_deploy.hil.connected_node import HilNode
from ehwsn_deploy.hil.packet_exam import PacketExam
from ehwsn_deploy.hil.session import Session, open_transport
from ehwsn_deploy.policy import save_policy
from ehwsn_deploy.policy.packet_spec import NO_RSSI
from ehwsn_deploy.reference import PacketState, State
from ehwsn_deploy.slots import Slots
from ehwsn_deploy.traces.slotfile import write_slots
from tests.hil.bench import PACKET_NODE, PACKET_POLICY, POLICY, Agent, FaultyBoard, write_sources
from tests.support import make_packet_node, make_packet_policy, run

EXAM = PacketExam(PACKET_POLICY, PACKET_NODE)


@pytest.fixture
def packet_file(tmp_path):
    barn = make_packet_node("barn", shape=(1, 4, 5), adc_bits=8)
    save_policy(make_packet_policy(PACKET_NODE, barn), tmp_path / "packet.json")
    return tmp_path / "packet.json"


@pytest.mark.slow
def test_every_node_is_built_and_checked_along_a_trace(packet_file, tmp_path):
    write_slots(tmp_path / "slots.csv", EXAM.draw(300, 0))
    options = ["--trace", tmp_path / "slots.csv", "--junit", tmp_path / "hil.xml", "--json"]
    report = json.loads(run("hil", packet_file, *options).stdout)
    assert (report["slots"], report["cells"], report["mismatches"]) == (600, 216 + 20, 0)
    assert report["unchecked"] == []
    suites = JUnitXml.fromfile(str(tmp_path / "hil.xml"))
    assert (suites.tests, suites.failures, suites.skipped) == (8, 0, 0)


def test_a_mismatch_shows_the_slot_and_a_command_that_runs_it_again(packet_file, tmp_path):
    odd = r"if (sample == 528 && store_adc > 200U && rssi_dbm / 10 == -12) sample = 0;"
    write_sources(PACKET_POLICY, tmp_path, (r"bool ehwsn_north_slot\([^;{]*\{", rf"\g<0> {odd}"))
    elf = boards.compile_firmware(tmp_path, "north", "host", tmp_path / "build").elf
    options = ["--firmware", elf, "--json", "--junit", tmp_path / "hil.xml"]
    result = run("hil", packet_file, *options, status=1)
    report = json.loads(result.stdout)
    [found] = report["nodes"][0]["checks"][-1]["examples"]
    assert (report["mismatches"], report["slots"]) == (1, found["slot"] + 1)
    payload = f"03{found['inputs']['store_adc']:02x}{PACKET_NODE.fingerprint[:4]}"
    assert re.search(f"expected: +sent=1 hook_calls=1 .* hook_payload={payload}", result.stderr)
    [suite] = JUnitXml.fromfile(str(tmp_path / "hil.xml"))
    assert [(c.name, type(r)) for c in suite for r in c.result] == [("replay", Failure)]

    _, *arguments = shlex.split(result.stderr.partition("run again:")[2].splitlines()[0])
    assert "sample=528" in run(*arguments, status=1).stderr


def test_firmware_of_the_other_link_fails_at_once(plug, packet_agent):
    for policy, board in ((PACKET_POLICY, {}), (POLICY, {"agent": packet_agent})):
        plug(**board)
        [check] = run_hil(policy, port="sim").nodes[0].checks
        assert "wrong fingerprint" in str(check.examples[0])


def test_a_case_of_the_other_link_is_bad_input(packet_file):
    result = run("hil", packet_file, "--case", "alpha:0,0,0", status=2)
    assert "packet_slot:CREDIT,SAMPLE,STORE_ADC,RSSI_DBM" in result.stderr


def test_a_replay_gives_the_traces_samples_and_rssi_and_visits_every_reading():
    gains = np.resize([1e-13, 0.0, 1e300], 256)
    slots = Slots(np.zeros(256, bool), np.arange(400, 656, dtype=np.int16), gains, np.zeros(256))
    questions = list(EXAM.replay([slots[:100], slots[100:]]).questions)
    credits, samples, readings, rssi = zip(*(record for record, _ in questions), strict=True)
    assert samples == tuple(range(400, 656))
    assert sorted(readings) == list(range(256))
    assert rssi[:4] == (NO_RSSI, NO_RSSI + 1, 3014, 14 - 130)
    assert credits == (0, *(answer[-1] for _, answer in questions[:-1]))


def test_drawn_slots_reach_every_grade_and_level_and_start_a_longer_draw():
    questions = list(EXAM.replay(EXAM.draw(3000, 1)).questions)
    assert {answer[1] for _, answer in questions} == {0, 7, 8, 9, 10, 11, 12}
    assert {answer[3] % 256 for _, answer in questions} == set(range(6))
    assert list(EXAM.replay(EXAM.draw(50, 1)).questions) == questions[:50]


@pytest.mark.slow
def test_faults_on_the_line_change_no_verdict(plug, packet_agent, tmp_path):
    def findings():
        [node] = run_hil(PACKET_POLICY, port="sim", slots=500).nodes
        return [(check.cases, check.mismatches, check.examples) for check in node.checks]

    for agent in (packet_agent, Agent(PACKET_POLICY, tmp_path, ("choice--;", "choice = 0U;"))):
        plug(agent=agent)
        on_a_clean_line = findings()
        board = plug(FaultyBoard, agent=agent, seed=1)
        assert findings() == on_a_clean_line
        assert board.injected["reset"] > 0


def connected(policy):
    with open_transport("sim", 115_200, 5) as transport:
        return HilNode(Session(transport), policy, "north")


def test_a_node_has_only_the_calls_of_its_link(plug, packet_agent):
    plug(agent=packet_agent)
    node = connected(PACKET_POLICY)
    assert node.slot(PacketState(), 600, 255) == node.reference.slot(PacketState(), 600, 255)
    for call in (
        lambda: node.alpha(0, 0, 0),
        lambda: node.battery(0),
        lambda: node.advance(State(0, 0, 0), 0, 0, 0),
    ):
        with pytest.raises(InputError, match="a packet node has only `slot`"):
            call()
    with pytest.raises(InputError, match="do not fit the C types"):
        node.slot(PacketState(), 40_000, 0)
    plug()
    with pytest.raises(InputError, match="other link"):
        connected(POLICY).slot(PacketState(), 0, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "edit",
    [
        (r"\(\*send\)\(context, .*", r"\g<0> \g<0>"),
        (r"return sent;", "return false;"),
        (r"payload, EHWSN_NORTH_PAYLOAD_BYTES", "payload, 5U"),
    ],
)
def test_a_users_own_case_cannot_miss_a_wrong_call_of_the_hook(plug, tmp_path, edit):
    plug(agent=Agent(PACKET_POLICY, tmp_path, edit))
    with pytest.raises(CheckError, match="its send hook was called"):
        connected(PACKET_POLICY).slot(PacketState(), 600, 255)
