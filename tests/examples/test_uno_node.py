"""The application of the analog link: as it is shipped, asleep, and from the ADC to a report."""

import json

import pytest

from ehwsn_deploy.policy import load_policy, save_policy
from ehwsn_deploy.reference import ReferenceNode
from ehwsn_deploy.schema import read_toml
from tests.codegen.tables import tool
from tests.examples.bench import CLOCK_HZ, POWER_DOWN_A, make, millivolts, run_chip
from tests.networks import SOLAR
from tests.support import make_node, make_packet_policy, make_policy, run

pytestmark = pytest.mark.needs("make", "avr-gcc")

SUPPLY_MV = 3000


@pytest.mark.needs("cmake")
def test_it_passes_hil_as_it_is_shipped(examples, tmp_path):
    folder = examples / "uno_node"
    tool("cmake", "-S", folder, "-B", tmp_path, "--toolchain", folder / "uno.cmake")
    tool("cmake", "--build", tmp_path)
    options = ["--board", "uno", "--firmware", tmp_path / "node.elf", "--slots", 100, "--json"]
    report = json.loads(run("hil", tmp_path / "solar" / "policy.json", *options).stdout)
    assert (report["slots"], report["mismatches"]) == (100, 0)


def test_one_folder_builds_nodes_of_any_name_in_turn(examples, tmp_path):
    """avr-gcc and its headers have macros of the first two names."""
    nodes = [make_node("AVR", gauge=True), make_node("ADC", seed=1), make_node("node", seed=2)]
    save_policy(make_policy(*nodes), policy := tmp_path / "policy.json")
    for node in [*nodes, nodes[0]]:
        image = make(examples / "uno_node", tmp_path, NODE=node.name, POLICY=policy).read_bytes()
        assert [each for each in nodes if each.fingerprint.encode() in image] == [node]


def test_a_node_of_the_other_link_is_sent_to_its_example(examples, tmp_path):
    save_policy(make_packet_policy(), tmp_path / "policy.json")
    settings = ["NODE=gate", f"POLICY={tmp_path}/policy.json", f"BUILD={tmp_path}"]
    said = tool("make", "-C", examples / "uno_node", *settings, fails=True)
    assert "build it in examples/lora_node" in said


@pytest.fixture(scope="module")
def image(examples):
    return make(examples / "uno_node", F_CPU=CLOCK_HZ, SUPPLY_MV=SUPPLY_MV)


def test_between_reports_it_draws_no_more_than_its_network_file_says(image):
    node, seconds = load_policy(image.with_name("policy.json")).node("roof"), 2 * 3600
    sent, charge_c = run_chip(image, seconds, SUPPLY_MV, [1500, 1500, 0, 1500])
    assert sent == b""
    assert POWER_DOWN_A < charge_c / seconds < 1.15 * POWER_DOWN_A
    assert charge_c / seconds * SUPPLY_MV / 1000 <= node.idle_power_w


def test_it_reports_what_the_reference_does(image):
    policy = load_policy(image.with_name("policy.json"))
    node = policy.node("roof")
    reference, panel, store, beacon = ReferenceNode(node), 500, 500, 600
    watts_per_value = read_toml(SOLAR)["node"][0]["harvest"]["watts_per_value"]
    harvest_q16 = int(panel * watts_per_value / policy.unit_power_w * 2**16)
    store_v = 2 * store / 1024 * SUPPLY_MV / 1000  # through a divider of 2
    battery = reference.battery(node.storage.reading(store_v))
    level = beacon * node.shape[1] // 1024
    _, units, code = reference.step(1000, reference.harvest_state(harvest_q16), level, battery)
    assert units
    assert 0 < battery < node.battery_units

    pins_mv = [millivolts(counts, SUPPLY_MV) for counts in (panel, store, 1000, beacon)]
    lines = run_chip(image, 2.5 * policy.slot_s, SUPPLY_MV, pins_mv).sent.decode().splitlines()
    assert lines == [f"slot {slot}: units {units}, radio code {code}" for slot in range(3)]
