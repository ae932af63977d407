"""A recorded conversation in version 1 of the protocol, which every release must still hold."""

import subprocess
from pathlib import Path

from ehwsn_deploy import codegen
from ehwsn_deploy.boards.firmware import node_flags
from ehwsn_deploy.hil import Identity, cases, frames, protocol
from ehwsn_deploy.hil.link import Link, open_line
from ehwsn_deploy.hil.protocol import ALPHA, BATTERY, HARVEST_STATE, HEADER, SLOT, START, STEP
from ehwsn_deploy.policy import load_policy
from ehwsn_deploy.reference import ReferenceNode, State
from ehwsn_deploy.resources import FIRMWARE

FORMAT1 = Path(__file__).parents[1] / "fixtures" / "format1"
LINES = (FORMAT1 / "transcript.txt").read_text().splitlines()
REQUESTS, REPLIES = ([bytes.fromhex(x[1:]) for x in LINES if x[:1] == mark] for mark in "><")


def test_todays_agent_gives_the_recorded_replies(tmp_path):
    codegen.generate(load_policy(FORMAT1 / "policy.json"), tmp_path, nodes=["roof"])
    flags = ["-DHIL_WINDOW=2", "-I", tmp_path, "-I", FIRMWARE / "agent", "-o", tmp_path / "stub"]
    sources = [*FIRMWARE.glob("agent/*.c"), FIRMWARE / "ports/host/port.c", *tmp_path.glob("*.c")]
    subprocess.run(["cc", *node_flags("roof"), *flags, *sources], check=True)
    replies = subprocess.check_output([tmp_path / "stub"], input=b"".join(REQUESTS))
    assert replies == b"".join(REPLIES)


def test_todays_harness_sends_the_recorded_requests_and_accepts_the_replies(plug, monkeypatch):
    board, recorded = plug(), dict(zip(REQUESTS[:10], REPLIES, strict=False))  # The usual path.
    board.to_node = lambda request: board.say(recorded[request]) or b""
    hello, _start, *messages = frames.Decoder().feed(b"".join(recorded))
    monkeypatch.setattr(protocol, "new_session", lambda: HEADER.unpack(hello)[1])
    reference = ReferenceNode(load_policy(FORMAT1 / "policy.json").node("roof"))
    operations = [ALPHA, STEP, HARVEST_STATE, BATTERY, START, SLOT, SLOT, SLOT]

    with open_line("sim", protocol.BAUD, 5) as line:
        link = Link(line)
        assert link.identity == Identity("roof", "09510b6106113b40")
        for operation, message in zip(operations, messages, strict=True):
            records = list(operation.record.iter_unpack(message[HEADER.size :]))
            reply = link.call(operation, message[HEADER.size :])
            if operation is START:
                state = State(*records[0])
                continue
            answers = list(operation.answer.iter_unpack(reply))
            if operation is SLOT:
                questions = cases.slot_questions(reference, state, records)
                state = State(*answers[-1][-3:])
            else:
                questions = cases.questions(reference, operation, records)
            assert answers == [expected for _, expected in questions]
