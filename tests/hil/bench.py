"""The real C agent behind a simulated UART, on a simulated clock, with a seeded fault injector."""

import ctypes
import errno
import random
import re
import subprocess
from collections import Counter, deque
from pathlib import Path

import serial

from ehwsn_deploy import codegen
from ehwsn_deploy.hil import frames, protocol, run_hil
from ehwsn_deploy.hil.analog_exam import AnalogExam
from ehwsn_deploy.resources import FIRMWARE
from tests.support import (
    EVERY_FEATURE,
    FEATURES,
    make_featured_node,
    make_node,
    make_packet_node,
    make_packet_policy,
    make_policy,
)

HERE = Path(__file__).parent
AGENT_SOURCES = [FIRMWARE / "agent" / name for name in ("hil_agent.c", "hil_frame.c")]
BOOT_MESSAGE = b"\xff\r\nBoot v2.1, reset cause: 0x04\r\n\0ready\r\n"

# Every feature at once: harvest states, radio codes, an idle cost and a gauge.
POLICY = make_policy(
    make_node(shape=(3, 4, 61), radio=[(2, 31), (5, 7), (9, 0x8001)], gauge=True, idle_q16=21_845)
)
NODE = POLICY.nodes[0]
EXAM = AnalogExam(POLICY, NODE)

# Feedback and a duty cycle. It has the same name, so the same C embeds either.
PACKET_NODE = make_packet_node("north", shape=(3, 6, 12), adc_bits=8)
PACKET_POLICY = make_packet_policy(PACKET_NODE)

# It falls, learns, sends heartbeats, keeps airtime in reserve and has a busy stack.
FEATURED_NODE = make_featured_node(
    "north", shape=(1, 6, 8), adc_bits=8, heartbeat={"slots": 40, "choice": 2, "from_reading": 100}
)
FEATURED_POLICY = make_packet_policy(FEATURED_NODE)

# The same with all that format 4 adds, and a heartbeat that the least airtime does not pay for.
GUARDED_NODE = make_featured_node(
    "north",
    EVERY_FEATURE,
    shape=(1, 6, 8),
    adc_bits=8,
    heartbeat={"slots": 40, "choice": 2, "from_reading": 100},
    learning=FEATURES["learning"]["learning"] | {"fall_shift": 1, "spread_weight_shift": 2},
    duty={"refill_us": 20_000, "cap_us": 9_000_000},
)
GUARDED_POLICY = make_packet_policy(GUARDED_NODE)

PACKET_SLOT = protocol.packet_slot(PACKET_NODE.state_members, PACKET_NODE.payload_bytes)


def write_sources(policy, folder, *edits):
    """Generate C for `north`, with each (pattern, replacement) edit made at its first match."""
    files = codegen.render(policy, nodes=["north"], plain=True)
    for old, new in edits:
        [name] = [name for name, text in files.items() if re.search(old, text)]
        files[name] = re.sub(old, new, files[name], count=1)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return ["-I", folder, "-I", FIRMWARE / "agent", folder / "ehwsn_north.c", *AGENT_SOURCES]


def plus(amount):
    """For an edit whose pattern has two groups: adds to the number in the second."""
    return lambda found: f"{found[1]}{int(found[2]) + amount}"


def assert_caught(plug, mutant, policy, catcher):
    """With no replay, `catcher` is the first check to fail, and its case fails alone."""
    plug(agent=mutant)
    [node] = run_hil(policy, port="sim", slots=0).nodes
    failed = [check for check in node.checks if check.mismatches]
    assert [check.name for check in failed[:1]] == [catcher]
    found = failed[0].examples[0]
    assert run_hil(policy, port="sim", case=found.case).nodes[0].checks[-1].examples == (found,)
    return found.case


class Agent:
    """The agent for node `north`, compiled with a microcontroller's window and loaded here."""

    def __init__(self, policy, folder, *edits, window=2):
        library = folder / "agent.so"
        flags = ["-std=c99", "-O1", "-shared", "-fPIC", "-o", library]
        flags += [f"-DHIL_WINDOW={window}"] if window else []
        sources = write_sources(policy, folder, *edits)
        subprocess.run(["cc", *flags, *sources, HERE / "agent.c"], check=True)
        self._library = ctypes.CDLL(str(library))
        self._written = (ctypes.c_char * 256).in_dll(self._library, "written")
        self.boot = self._library.boot
        self.boot()

    def receive(self, byte):
        return self._written[: self._library.receive(byte)]

    def feed(self, data):
        return b"".join(map(self.receive, data))

    def answer(self, operation, record):
        """To one record, straight after a boot and with no UART between."""
        self.boot()
        self.feed(protocol.frame(protocol.START.kind, 1, 0, bytes(5)))
        wire = self.feed(protocol.frame(operation.kind, 1, 1, operation.record.pack(*record)))
        [reply] = frames.Decoder().feed(wire)
        return operation.answer.unpack(reply[protocol.HEADER.size :])

    def harvests(self):
        """The harvest of each slot that has run since the last boot."""
        count = ctypes.c_int.in_dll(self._library, "harvest_count").value
        return (ctypes.c_uint32 * 2**16).in_dll(self._library, "harvests")[:count]


class Clock:
    """Stands in for the `time` module."""

    def __init__(self):
        self.now = 0.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds
        assert self.now < 3600, "the harness hangs"


class Board:
    """A board with a 64-byte receive buffer, as pyserial would show it.

    Subclasses and tests replace `to_node`, `from_node` and `on_open` to make it misbehave.
    """

    def __init__(self, agent, clock, baud=115_200):
        self.agent, self.clock, self.baud = agent, clock, baud
        self.overruns = 0
        self.lives = []  # The harvests of each boot but the current one.
        self.absent_until = self.deaf_until = self.busy_until = self.sending_until = 0.0
        self._buffered = deque()  # When the firmware will take each byte in its buffer.
        self._output = deque()  # (when it arrives, byte)
        self._stale = False
        agent.boot()

    def to_node(self, data):
        return data

    def from_node(self, data):
        return data

    def on_open(self):
        pass

    def say(self, data):
        for byte in data:
            self.busy_until = max(self.busy_until, self.clock.now) + 10 / self.baud
            self._output.append((self.busy_until, byte))

    def reset(self, boot_s=0.0):
        self.lives.append(self.agent.harvests())
        self.agent.boot()
        self.say(BOOT_MESSAGE)
        self.deaf_until = self.clock.now + boot_s

    def unplug(self, seconds):
        self.absent_until, self._stale = self.clock.now + seconds, True
        self._output.clear()

    def open(self, _name, baudrate, timeout, **_settings):
        if self.clock.now < self.absent_until:
            raise serial.SerialException(errno.ENOENT, "could not open port")
        self.baudrate, self._timeout, self._stale = baudrate, timeout, False
        self.on_open()
        return self

    def close(self):
        pass

    @property
    def in_waiting(self):
        self._check_present()
        return sum(when <= self.clock.now for when, _ in self._output)

    def read(self, size):
        deadline = self.clock.now + self._timeout
        data = bytearray()
        while len(data) < size and self._output and self._output[0][0] <= deadline:
            when, byte = self._output.popleft()
            self.clock.now = max(self.clock.now, when)
            data.append(byte)
        if len(data) < size:
            self.clock.sleep(deadline - self.clock.now)
        return bytes(data)

    def write(self, data):
        self._check_present()
        for byte in self.to_node(data):
            arrives = self.sending_until = max(self.sending_until, self.clock.now) + 10 / self.baud
            while self._buffered and self._buffered[0] <= arrives:
                self._buffered.popleft()
            if len(self._buffered) >= 63:  # As in an Arduino's ring of 64.
                self.overruns += 1
            elif arrives >= self.deaf_until:
                self.busy_until = max(self.busy_until, arrives)
                self._buffered.append(self.busy_until)
                if reply := self.agent.receive(byte):
                    self.busy_until += 0.001
                    self.say(self.from_node(reply))

    def _check_present(self):
        if self._stale:
            raise serial.SerialException("device disconnected")


def after(board, replies, action):
    """Do something to the board once it has sent that many replies."""

    def from_node(data):
        nonlocal replies
        replies -= 1
        if replies == 0:
            action()
        return data

    board.from_node = from_node


class FaultyBoard(Board):
    """Each write and each reply suffers one fault with chance `rate`."""

    BYTE_FAULTS = ("drop", "flip", "repeat", "drop run", "repeat frame", "stale frame", "delay")
    BOARD_FAULTS = ("boot message", "reset", "vanish", "vanish and reset")

    def __init__(self, agent, clock, seed, rate=0.12):
        super().__init__(agent, clock)
        self.injected = Counter()
        self._rng, self._rate = random.Random(seed), rate
        self._seen = {"to": [], "from": []}

    def to_node(self, data):
        return self._spoil("to", data)

    def from_node(self, data):
        return self._spoil("from", data)

    def _spoil(self, direction, data):
        rng, seen = self._rng, self._seen[direction]
        seen.append(data)
        if not data or rng.random() >= self._rate:
            return data
        [fault] = rng.choices(self.BYTE_FAULTS + self.BOARD_FAULTS, [3] * 7 + [1] * 4)
        self.injected[fault] += 1
        at = rng.randrange(len(data))
        head, byte, tail = data[:at], data[at : at + 1], data[at + 1 :]
        if fault == "delay":
            self.busy_until = max(self.busy_until, self.clock.now) + rng.uniform(0.01, 0.6)
        if "reset" in fault:
            self.reset(rng.uniform(0, 0.5))
        if "vanish" in fault:
            self.unplug(rng.uniform(0, 0.5))
        return {
            "drop": head + tail,
            "flip": head + bytes([byte[0] ^ 1 << rng.randrange(8)]) + tail,
            "repeat": head + byte + byte + tail,
            "drop run": head + tail[rng.randrange(100) :],
            "repeat frame": data + data,
            "stale frame": rng.choice(seen[-rng.choice((4, 1000)) :]) + data,
            "boot message": head + BOOT_MESSAGE + byte + tail,
            "reset": head,
        }.get(fault, data)
