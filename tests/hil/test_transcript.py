"""Recorded conversations in each version of the protocol, which every release must still hold."""

import subprocess

import pytest

from ehwsn_deploy.hil import Identity, frames, protocol
from ehwsn_deploy.hil.analog_exam import AnalogExam
from ehwsn_deploy.hil.checks import check_identity
from ehwsn_deploy.hil.exam import Case
from ehwsn_deploy.hil.protocol import (
    ALPHA,
    BATTERY,
    HARVEST_STATE,
    HEADER,
    SLOT,
    START,
    STEP,
)
from ehwsn_deploy.hil.runner import exam_for
from ehwsn_deploy.hil.session import RefusedError, Session, open_transport
from ehwsn_deploy.policy import load_policy
from ehwsn_deploy.reference import State
from tests.hil.bench import PACKET_SLOT
from tests.hil.record_transcript import FIXTURES, build_stub

FORMAT1 = FIXTURES / "format1"
LINES = (FORMAT1 / "transcript.txt").read_text().splitlines()
REQUESTS, REPLIES = ([bytes.fromhex(x[1:]) for x in LINES if x[:1] == mark] for mark in "><")


def test_todays_agent_gives_the_recorded_replies(tmp_path):
    stub = build_stub(FORMAT1 / "policy.json", "roof", tmp_path)
    replies = subprocess.check_output([stub], input=b"".join(REQUESTS))
    assert replies == b"".join(REPLIES)


def test_todays_harness_sends_the_recorded_requests_and_accepts_the_replies(plug, monkeypatch):
    board, recorded = plug(), dict(zip(REQUESTS[:10], REPLIES, strict=False))  # The usual path.
    board.to_node = lambda request: board.say(recorded[request]) or b""
    hello, _start, *messages = frames.Decoder().feed(b"".join(recorded))
    monkeypatch.setattr(protocol, "new_session", lambda: HEADER.unpack(hello)[1])
    policy = load_policy(FORMAT1 / "policy.json")
    exam = AnalogExam(policy, policy.node("roof"))
    operations = [ALPHA, STEP, HARVEST_STATE, BATTERY, START, SLOT, SLOT, SLOT]

    with open_transport("sim", protocol.BAUD, 5) as transport:
        session = Session(transport)
        assert session.identity == Identity("roof", "09510b6106113b40")
        for operation, message in zip(operations, messages, strict=True):
            records = list(operation.record.iter_unpack(message[HEADER.size :]))
            reply = session.call(operation, message[HEADER.size :])
            if operation is START:
                state = State(*records[0])
                continue
            answers = list(operation.answer.iter_unpack(reply))
            if operation is SLOT:
                questions = exam.loop(state, records).questions
                state = State(*answers[-1][-3:])
            else:
                questions = exam.ask(operation, records).questions
            assert answers == [expected for _, expected in questions]


def as_version_3(reply):
    """Version 2 was version 3 for a node whose state is its credit, with another greeting."""
    [message] = frames.Decoder().feed(reply)
    header, payload = message[: HEADER.size], message[HEADER.size :]
    is_greeting = message[0] == protocol.REPLY | protocol.HELLO
    return (
        frames.encode(header + b"\x03" + payload[1:]) if is_greeting and payload[0] == 2 else reply
    )


def extended():
    """Each later conversation: the policy's file, the node, and each request's reply."""
    for folder in (FIXTURES / "format2", FIXTURES / "format3"):
        for part in (folder / "transcript.txt").read_text().split("\n= ")[1:]:
            first, *lines = part.splitlines()
            file, name = first.split()
            wire = [bytes.fromhex(line[1:]) for line in lines if line[:1] in (">", "<")]
            replies = dict(zip(wire[::2], map(as_version_3, wire[1::2]), strict=True))
            yield pytest.param(folder / file, name, replies, id=name)


@pytest.mark.slow
@pytest.mark.parametrize(("policy_file", "name", "recorded"), list(extended()))
def test_todays_agent_gives_the_extended_replies(tmp_path, policy_file, name, recorded):
    stub = build_stub(policy_file, name, tmp_path)
    assert subprocess.check_output([stub], input=b"".join(recorded)) == b"".join(recorded.values())


@pytest.mark.parametrize(("policy_file", "name", "recorded"), list(extended()))
def test_todays_harness_holds_the_extended_conversation(
    plug, monkeypatch, policy_file, name, recorded
):
    board, unsent = plug(), dict(recorded)
    board.to_node = lambda request: board.say(unsent.pop(request)) or b""
    hello, _start, _constants, *messages = frames.Decoder().feed(b"".join(recorded))
    monkeypatch.setattr(protocol, "new_session", lambda: HEADER.unpack(hello)[1])
    exam = exam_for(load_policy(policy_file), name)
    by_kind = {each.kind: each for each in (ALPHA, protocol.CONSTANT, PACKET_SLOT)}

    with open_transport("sim", protocol.BAUD, 5) as transport:
        session = Session(transport)
        identity = check_identity(session, exam)
        assert (identity.mismatches, identity.unchecked) == (0, {})
        for message in messages[:-2]:
            slot, records = exam.operations[0], message[HEADER.size :]
            answers = slot.answer.iter_unpack(session.call(slot, records))
            for record, answer in zip(slot.record.iter_unpack(records), answers, strict=True):
                assert list(exam.alone(Case(slot, record)).questions) == [(record, answer)]
        for message in messages[-2:]:
            with pytest.raises(RefusedError):
                session.call(by_kind[message[0]], message[HEADER.size :])
    assert not unsent
