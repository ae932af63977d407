"""The C agent against docs/protocol.md and the reference."""

import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ehwsn_deploy.boards.firmware import node_flags
from ehwsn_deploy.hil import frames, protocol, run_hil
from ehwsn_deploy.hil.protocol import (
    ALPHA,
    CONSTANT,
    HEADER,
    HELLO,
    REPLY,
    SLOT,
    START,
)
from ehwsn_deploy.model.spec import Q16, UINT32_MAX
from ehwsn_deploy.reference import State
from ehwsn_deploy.resources import FIRMWARE
from tests.hil.bench import (
    AGENT_SOURCES,
    EXAM,
    NODE,
    PACKET_NODE,
    PACKET_POLICY,
    PACKET_SLOT,
    POLICY,
    write_sources,
)
from tests.support import make_node, make_policy

SESSION = 0xA1B2C3D4
ONE_SLOT = SLOT.record.pack(900, 3, 5 * Q16)
WARNINGS = ["-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-pedantic", "-Werror"]


def ask(agent, kind, sequence, payload=b"", session=SESSION):
    """The kind and payload of the reply, or None."""
    reply = agent.feed(protocol.frame(kind, session, sequence, payload))
    if not reply:
        return None
    [message] = frames.Decoder().feed(reply)
    assert HEADER.unpack_from(message)[1:] == (session, sequence)
    return message[0], message[HEADER.size :]


def start(agent, state=(30, 0, 0)):
    agent.boot()
    assert ask(agent, START.kind, 0, START.record.pack(*state)) == (REPLY | START.kind, b"")


@given(
    st.builds(State, st.integers(0, 65535), st.integers(0, 65535), st.integers(0, 255)),
    st.lists(
        st.tuples(
            st.integers(-32768, 32767),
            st.integers(0, 255),
            st.integers(0, 20 * Q16) | st.integers(0, UINT32_MAX) | st.just(UINT32_MAX),
        ),
        max_size=SLOT.records_a_frame,
    ),
)
def test_the_closed_loop_is_the_reference_for_any_values(agent, state, slots):
    start(agent, state)
    _, answers = ask(agent, SLOT.kind, 1, b"".join(SLOT.record.pack(*slot) for slot in slots))
    expected = [answer for _, answer in EXAM.loop(state, slots).questions]
    assert list(SLOT.answer.iter_unpack(answers)) == expected


def test_a_repeated_request_is_answered_again_but_runs_once(agent):
    start(agent)
    replies = [ask(agent, SLOT.kind, sequence, ONE_SLOT) for sequence in (1, 2, 3)]
    assert len(set(replies)) == 3
    again = [ask(agent, SLOT.kind, sequence, ONE_SLOT) for sequence in (1, 2, 3, 5)]
    assert again == [None, *replies[1:], None]
    assert ask(agent, START.kind, 0, bytes(5)) is None
    assert len(agent.harvests()) == 3


def test_only_the_first_request_opens_a_session(agent):
    agent.boot()
    for kind, sequence, session in [(SLOT.kind, 0, SESSION), (START.kind, 4, SESSION), (1, 0, 0)]:
        assert ask(agent, kind, sequence, session=session) == (protocol.NO_SESSION, b"")


def test_hello_leaves_the_session_alone(agent):
    start(agent)
    greeting = b"\x01\x02" + NODE.fingerprint.encode() + b"north"
    assert ask(agent, HELLO, 9, b"from a later version", session=7) == (REPLY | HELLO, greeting)
    assert ask(agent, ALPHA.kind, 1, bytes(4)) == (REPLY | ALPHA.kind, bytes(2))


@pytest.mark.parametrize(
    ("kind", "payload"),
    [
        (7, b""),
        (0x7F, b"x"),
        (SLOT.kind, ONE_SLOT + b"x"),
        (CONSTANT.kind, bytes(22)),
        (PACKET_SLOT.kind, bytes(10)),
    ],
)
def test_a_malformed_request_is_refused_whole(agent, kind, payload):
    start(agent)
    assert ask(agent, kind, 1, payload) == (protocol.REFUSED, b"")
    assert agent.harvests() == []


def test_a_packet_node_speaks_version_3_and_refuses_the_analog_kinds(packet_agent):
    start(packet_agent)
    greeting = b"\x03\x02" + PACKET_NODE.fingerprint.encode() + b"north"
    assert ask(packet_agent, HELLO, 0) == (REPLY | HELLO, greeting)
    for sequence, operation in enumerate(EXAM.operations, 1):
        reply = ask(packet_agent, operation.kind, sequence, bytes(operation.record.size))
        assert reply == (protocol.REFUSED, b"")


def test_a_packet_slot_byte_for_byte(packet_agent):
    """Worked from docs/protocol.md: credit 1,000 µs, sample 600, a full store and no RSSI."""
    start(packet_agent)
    assert PACKET_NODE.alpha[0][5][-1] >= 4  # So the credit, 451,000 µs, decides: code 10.
    _, answer = ask(packet_agent, 0x11, 1, bytes.fromhex("e8030000 5802 ff00 0080"))
    tag, credit = PACKET_NODE.fingerprint[:4], (451_000 - 370_700).to_bytes(4, "little")
    assert answer == bytes.fromhex(f"03 0a00 04 05ff{tag}") + credit


def test_damage_is_reported_and_an_echo_is_ignored(agent):
    start(agent)
    notice = protocol.frame(protocol.DAMAGED, 0, 0)
    longest = protocol.frame(ALPHA.kind, SESSION, 1, bytes(50))
    assert len(longest) == protocol.RECEIVE_BUFFER_BYTES
    assert agent.feed(protocol.frame(ALPHA.kind, SESSION, 1, bytes(51))) == notice
    assert agent.feed(longest[:9] + longest[10:]) == notice
    assert agent.feed(notice) == b""
    assert agent.feed(longest) == protocol.frame(protocol.REFUSED, SESSION, 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["agent", "hil", "node", "null", "true", "MixedCase", "linux", "n" * 32]
)
def test_any_legal_node_name_builds_and_answers(name):
    result = run_hil(make_policy(make_node(name, shape=(1, 2, 5), gauge=True)), slots=10)
    assert (result.nodes[0].node, result.slots, result.mismatches) == (name, 10, 0)


@pytest.mark.parametrize(
    "command",
    [
        pytest.param(command.split(), marks=pytest.mark.needs(command.split()[0]), id=command)
        for command in (
            "cc -std=c99",
            "clang -std=c11",
            "clang -xc++ -std=c++11",
            "avr-gcc -std=c99 -mmcu=atmega328p",
            "arm-none-eabi-gcc -std=c99 -mcpu=cortex-m0 -mthumb",
            "riscv64-unknown-elf-gcc -std=c99 -march=rv32imac -mabi=ilp32",
        )
    ],
)
@pytest.mark.parametrize("policy", [POLICY, PACKET_POLICY], ids=["analog", "packet"])
def test_the_agent_compiles_cleanly_with_no_library_and_no_variables(command, policy, tmp_path):
    includes = write_sources(policy, tmp_path)[:4]
    sources = [*AGENT_SOURCES, FIRMWARE / "agent" / "main.c"]
    flags = ["-Os", "-ffreestanding", *WARNINGS, *includes, *node_flags("north")]
    subprocess.run([*command, *flags, "-c", *sources], cwd=tmp_path, check=True)
    listing = subprocess.check_output(["nm", "-Po", "hil_agent.o", "hil_frame.o"], cwd=tmp_path)
    symbols = [line.split()[1:3] for line in listing.decode().splitlines()]
    assert not [
        name for name, kind in symbols if kind in "bBdDC" and not name.startswith(("$", "."))
    ]
    assert not [n for n, kind in symbols if kind == "U" and not n.startswith(("hil_", "__"))]
