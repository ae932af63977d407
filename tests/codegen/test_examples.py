"""The two applications for the Uno: as they are shipped, asleep, and from the ADC to an alarm."""

import contextlib
import itertools
import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import pytest

from benchmarks.cores import SIMAVR_HEADERS
from ehwsn_deploy import boards
from ehwsn_deploy.policy import load_policy, save_policy
from ehwsn_deploy.reference import PacketReference, ReferenceNode
from ehwsn_deploy.schema import read_toml
from tests.codegen.tables import tool
from tests.gateway.broker import Lines, broker, needs_mosquitto, running  # noqa: F401
from tests.networks import EXAMPLES, SOLAR
from tests.support import make_node, make_packet_policy, make_policy, run, unavailable

pytestmark = pytest.mark.needs("make", "avr-gcc")

# The bare chip of a node in the field. The data sheet gives 1.7 mA active and 0.3 mA idle at 4 MHz.
CLOCK_HZ, SUPPLY_MV = 7_372_800, 3000
ACTIVE_A, IDLE_A, POWER_DOWN_A = 1.7e-3 * CLOCK_HZ / 4e6, 0.3e-3 * CLOCK_HZ / 4e6, 4.2e-6
CRYSTAL_START_S = 2**14 / CLOCK_HZ
POWER_ON, RESET_BUTTON = 1, 2  # in MCUSR
EVENT = timedelta(seconds=60)  # `event_s` of the LoRa example


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    """A copy. Builds call the `ehwsn-deploy` of this Python, and are no part of an outer `make`."""
    folder = tmp_path_factory.mktemp("copy") / "examples"
    shutil.copytree(EXAMPLES, folder, ignore=shutil.ignore_patterns("build"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
        patch.delenv("MAKEFLAGS", raising=False)
        yield folder


def make(folder, **variables):
    """The image in `build`, which the next build there replaces."""
    said = tool("make", "-C", folder, *(f"{name}={value}" for name, value in variables.items()))
    assert ": warning:" not in said
    return folder / "build" / "node.elf"


def passes_hil(policy, firmware, *options):
    options = ["--board", "uno", "--firmware", firmware, "--slots", 100, "--json", *options]
    result = json.loads(run("hil", policy, *options).stdout)
    return result["slots"] >= 100 and result["mismatches"] == 0


@pytest.mark.needs("cmake")
def test_the_uno_node_passes_hil_as_it_is_shipped(examples, tmp_path):
    folder = examples / "uno_node"
    tool("cmake", "-S", folder, "-B", tmp_path, "--toolchain", folder / "uno.cmake")
    tool("cmake", "--build", tmp_path)
    assert passes_hil(tmp_path / "solar" / "policy.json", tmp_path / "node.elf")


def test_the_lora_node_passes_hil_as_it_is_shipped(examples):
    image = make(examples / "lora_node")
    assert passes_hil(image.with_name("policy.json"), image, "--node", "gate")


def test_one_folder_builds_nodes_of_any_name_in_turn(examples, tmp_path):
    """avr-gcc and its headers have macros of the first two names."""
    nodes = [make_node("AVR", gauge=True), make_node("ADC", seed=1), make_node("node", seed=2)]
    save_policy(make_policy(*nodes), tmp_path / "policy.json")
    for node in [*nodes, nodes[0]]:
        make(examples / "uno_node", NODE=node.name, POLICY=tmp_path / "policy.json", BUILD=tmp_path)
        image = (tmp_path / "node.elf").read_bytes()
        assert [each for each in nodes if each.fingerprint.encode() in image] == [node]


def test_a_node_of_the_other_link_is_sent_to_its_example(examples, tmp_path):
    save_policy(make_packet_policy(), tmp_path / "policy.json")
    settings = ["NODE=gate", f"POLICY={tmp_path}/policy.json", f"BUILD={tmp_path}"]
    said = tool("make", "-C", examples / "uno_node", *settings, fails=True)
    assert "build it in examples/lora_node" in said


class Life(NamedTuple):
    """What a chip sent, as (seconds, line) pairs, and its mean current by the data sheet."""

    lines: list
    mean_a: float


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    if not SIMAVR_HEADERS.is_dir():
        unavailable("libsimavr is not installed; `make toolchains` installs it")
    simulator = tmp_path_factory.mktemp("simavr") / "avr_sleep"
    source = Path(__file__).with_name("avr_sleep.c")
    tool("cc", "-O2", f"-I{SIMAVR_HEADERS}", source, "-lsimavr", "-o", simulator)

    def live(image, seconds, pins_mv, watchdog_speed=1, start=POWER_ON):
        said = tool(simulator, image, CLOCK_HZ, watchdog_speed, seconds, start, SUPPLY_MV, *pins_mv)
        sent = re.findall(r"byte (\S+) (\d+)", said)
        text = "".join(chr(int(value)) for _, value in sent)
        lines = [(float(sent[m.start()][0]), m[1]) for m in re.finditer(r"(.*?)\r?\n", text)]
        active, idle, down, wakes = map(float, said.partition("spent")[2].split())
        idle += wakes * CRYSTAL_START_S
        return Life(lines, (active * ACTIVE_A + idle * IDLE_A + down * POWER_DOWN_A) / seconds)

    return live


def in_the_field(folder, name):
    image = make(folder, F_CPU=CLOCK_HZ, SUPPLY_MV=SUPPLY_MV)
    policy = load_policy(image.with_name("policy.json"))
    return image, policy, policy.node(name)


def millivolts(counts):
    """The pin's voltage at which simavr reads these counts."""
    return -(-counts * SUPPLY_MV // 1023)


@pytest.mark.parametrize(("example", "name"), [("uno_node", "roof"), ("lora_node", "gate")])
def test_between_reports_a_node_draws_no_more_than_its_network_file_says(
    examples, live, example, name
):
    image, _, node = in_the_field(examples / example, name)
    life = live(image, 2 * 3600, pins_mv=[1500, 1500, 0, 1500])
    assert life.lines == []
    assert POWER_DOWN_A < life.mean_a < 1.15 * POWER_DOWN_A
    assert life.mean_a * SUPPLY_MV / 1000 <= node.idle_power_w


def test_the_uno_node_reports_what_the_reference_does(examples, live):
    image, policy, node = in_the_field(examples / "uno_node", "roof")
    reference, panel, store, beacon = ReferenceNode(node), 500, 500, 600
    watts_per_value = read_toml(SOLAR)["node"][0]["harvest"]["watts_per_value"]
    harvest_q16 = int(panel * watts_per_value / policy.unit_power_w * 2**16)
    store_v = 2 * store / 1024 * SUPPLY_MV / 1000  # through a divider of 2
    battery = reference.battery(node.storage.reading(store_v))
    level = beacon * node.shape[1] // 1024
    _, units, code = reference.step(1000, reference.harvest_state(harvest_q16), level, battery)
    assert units
    assert 0 < battery < node.battery_units

    life = live(image, 2.5 * policy.slot_s, map(millivolts, [panel, store, 1000, beacon]))
    expected = [f"slot {slot}: units {units}, radio code {code}" for slot in range(3)]
    assert [line for _, line in life.lines] == expected


@pytest.mark.parametrize(("watchdog_speed", "start"), [(0.8, RESET_BUTTON), (1.25, POWER_ON)])
def test_the_lora_node_keeps_its_slots_whatever_its_watchdog(examples, live, watchdog_speed, start):
    image, policy, node = in_the_field(examples / "lora_node", "gate")
    reference, slots, store = PacketReference(node), 70, 700
    reading = node.storage.reading(2 * store / 1024 * SUPPLY_MV / 1000)  # through a divider of 2
    state, expected = reference.start, []
    for _ in range(slots):
        packet, state = reference.slot(state, 1000, reading)
        expected += [packet] if packet else []
    assert len(expected) > slots / 2

    pins_mv = map(millivolts, [0, store, 1000])
    life = live(image, (slots + 0.9) * policy.slot_s, pins_mv, watchdog_speed, start)
    times, packets, rate = [0.0], [], None
    for time, line in life.lines:
        command, value = line.split("=")
        if command == "AT+DR":
            rate = int(value)
        else:
            times.append(time)
            packets.append((12 - rate, bytes.fromhex(value.removeprefix("1:"))))
    assert packets == expected
    assert min(later - time for time, later in itertools.pairwise(times)) >= policy.slot_s


@needs_mosquitto
def test_reports_go_from_two_emulated_unos_through_mosquitto_to_an_alarm(examples, broker):  # noqa: F811
    """The emulator holds the sensor's pin at 3 V of 5 V: an event, but one node cannot prove it."""
    folder, names = examples / "lora_node", ["barn", "gate"]
    policy_file = make(folder).with_name("policy.json")
    modem = [sys.executable, folder / "pretend_modem.py", "--speed-up=60"]
    with contextlib.ExitStack() as stack:
        for name in names:
            make(folder, NODE=name, POLICY=policy_file, BUILD=f"build/{name}", SPEED_UP=60)
            board = stack.enter_context(boards.emulate("uno", folder / "build" / name / "node.elf"))
            modem.append(f"{name}={board.port}")
        gateway = stack.enter_context(broker.gateway(policy_file))
        uplinks = Lines(stack.enter_context(running(modem, stdout=subprocess.PIPE)).stdout)
        last_heard = {}
        for uplink in itertools.islice(uplinks, 100):
            message = json.loads(uplink)
            name = message["end_device_ids"]["device_id"]
            broker.publish(f"v3/field/devices/{name}/up", uplink.strip())
            last_heard[name] = time = datetime.fromisoformat(message["received_at"])
            if sum(time - heard < EVENT for heard in last_heard.values()) == len(names):
                break
        alarm = gateway.next_event()
    assert (alarm["event"], alarm["zone"], sorted(alarm["nodes"])) == ("alarm", "all", names)
    assert abs(datetime.fromisoformat(alarm["time"]) - time) <= timedelta(milliseconds=1)
