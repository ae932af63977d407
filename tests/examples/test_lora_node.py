"""The LoRa application beside a modem that behaves as its manual says, on a line that does not."""

import functools
import itertools
import math
import random

import pytest

from ehwsn_deploy.packet.description.radio import radio_spec
from ehwsn_deploy.packet.description.radio_keys import PacketRadio
from ehwsn_deploy.policy import save_policy
from ehwsn_deploy.policy.packet_spec import PacketConditions
from ehwsn_deploy.policy.payload import Payload
from ehwsn_deploy.reference import PacketReference
from ehwsn_deploy.schema import read_toml
from examples.lora_node.pretend_modem import Modem
from tests.codegen.tables import tool
from tests.examples.bench import CLOCK_HZ, POWER_ON, RESET_BUTTON, make, millivolts, run_chip
from tests.networks import LORA
from tests.support import make_packet_node, make_packet_policy

pytestmark = pytest.mark.needs("make", "avr-gcc")

EXAMPLE = read_toml(LORA)["defaults"]
PRESETS = {"EU868": "rn2483", "US915": "rn2903"}
SLOT_S, HOUR_S, DAY_S = 60, 3600, 86_400
FULL_MV, SENSOR_PIN = 3600, 2
MODEM_AWAKE_A, MODEM_ASLEEP_A = 2.8e-3, 1.8e-6
EUI = "0004A30B001A55ED"


def stepped_node(region):
    """The example's hardware, with a table that sends at its n-th level from n hundred counts."""
    keys = EXAMPLE["radio"] | {"preset": PRESETS[region], "region": region}
    conditions = PacketConditions(link="packet", slot_s=SLOT_S, false_alarms_per_day=1)
    radio = radio_spec(PacketRadio(**keys | {"airtime_per_day_s": None}), conditions, spare_j=1)
    return make_packet_node(
        alpha=[[[choice] for choice in range(len(radio.radio) + 1)]],
        grade_thresholds=[100 * grade for grade in range(1, len(radio.radio) + 1)],
        storage=EXAMPLE["storage"],
        **radio._asdict(),
    )


@pytest.fixture(scope="module")
def build(examples):
    @functools.cache
    def build(region="EU868", supply_mv=FULL_MV):
        policy = examples / f"{region}.json"
        save_policy(make_packet_policy(stepped_node(region)), policy)
        settings = {"POLICY": policy, "F_CPU": CLOCK_HZ, "SUPPLY_MV": supply_mv}
        return make(examples / "lora_node", f"build/{region}-{supply_mv}", **settings)

    return build


def run_node(image, modem, seconds, counts=150, receive=None, **options):
    """A node that runs straight from its store at 3.3 V, and samples these counts."""
    pins_mv = [0, 3300, millivolts(counts, 3300)]
    return run_chip(image, seconds, 3300, pins_mv, receive or modem.receive, **options)


def reports(modem):
    return [packet for packet in modem.packets if packet.payload]


def joins(modem):
    return [packet for packet in modem.packets if not packet.payload]


def gaps_s(packets):
    return [later.start_s - packet.start_s for packet, later in itertools.pairwise(packets)]


@pytest.mark.parametrize(
    ("region", "watchdog_speed", "start"), [("EU868", 0.8, RESET_BUTTON), ("US915", 1.25, POWER_ON)]
)
def test_it_sends_what_the_reference_does_whatever_its_watchdog(
    build, region, watchdog_speed, start
):
    node, modem, rng = stepped_node(region), Modem(region, EUI), random.Random(1)
    samples, slots_s, was_asleep = [0], [], [False]

    def next_sample(now_s):
        """Each slot ends with the modem put to sleep, and so does the start."""
        was_asleep.append(modem.asleep)
        if was_asleep[-2:] != [False, True]:
            return {}
        slots_s.append(now_s)
        samples.append(rng.randrange(50, 700, 100))
        return {SENSOR_PIN: millivolts(samples[-1], 3300)}

    options = {"pins_at": next_sample, "watchdog_speed": watchdog_speed, "start": start}
    run_node(build(region), modem, 2 * HOUR_S, **options)
    reference, expected = PacketReference(node), []
    state = reference.start
    for sample in samples[1:-1]:
        packet, state = reference.slot(state, sample, node.storage.reading(3.3))
        expected += [(packet.radio_code, packet.payload[0], packet.payload[2:])] if packet else []
    sent = [(each.spreading_factor, each.payload[0], each.payload[2:]) for each in reports(modem)]
    assert sent[: len(expected)] == expected
    assert {code for code, _, _ in sent} == {level.code for level in node.radio}
    assert all(packet.heard for packet in modem.packets)
    assert (len(joins(modem)), modem.saves) == (1, 0)
    assert modem.power_index == {"EU868": 1, "US915": 8}[region]
    assert min(gaps_s(reports(modem)[1:])) >= SLOT_S
    assert (slots_s[-1] - slots_s[1]) / (len(slots_s) - 2) < 1.02 * SLOT_S


def test_without_a_network_it_asks_ever_more_seldom_and_joins_when_there_is_one(build):
    modem = Modem("EU868", EUI)

    def receive(byte, now_s):
        modem.in_coverage = now_s > DAY_S / 2
        return modem.receive(byte, now_s)

    def one_event(_now_s):
        return {SENSOR_PIN: millivolts(150, 3300) * (modem.joined and not reports(modem))}

    run_node(build(), modem, 0.85 * DAY_S, 0, receive, pins_at=one_event)
    *refused, accepted = joins(modem)
    assert [packet.heard for packet in joins(modem)] == [False] * len(refused) + [True]
    for attempt, gap_s in enumerate(gaps_s(joins(modem))):
        wait_s = min(60 * 2**attempt, 4 * HOUR_S)
        assert gap_s >= wait_s
    left_for_joins_s = 30 - EXAMPLE["radio"]["airtime_per_day_s"]
    assert sum(packet.airtime_s for packet in joins(modem)) < left_for_joins_s
    assert 0 < reports(modem)[0].start_s - accepted.start_s < 1.1 * SLOT_S


@pytest.mark.parametrize(
    ("region", "refusal"),
    [
        ("EU868", "not_joined"),
        ("US915", "not_joined"),
        ("US915", "frame_counter_err_rejoin_needed"),
        ("EU868", "fram_counter_err_rejoin_needed"),  # As the RN2483's firmware 1.0.5 spells it.
    ],
)
def test_a_modem_that_loses_its_session_joins_again_and_no_report_is_lost(build, region, refusal):
    modem, restarts_s = Modem(region, EUI), [1200, 600]
    modem.refusal = refusal

    def receive(byte, now_s):
        if restarts_s and now_s > restarts_s[-1] and modem.asleep:
            restarts_s.pop()
            modem.restart()
        return modem.receive(byte, now_s)

    run_node(build(region), modem, 1800, receive=receive)
    assert len(joins(modem)) == 3
    assert all(packet.heard for packet in modem.packets)
    assert max(gaps_s(reports(modem))) < 1.2 * SLOT_S
    assert reports(modem)[-1].start_s > 1700


def test_a_modem_that_restarts_between_reports_is_put_to_sleep_again(build):
    modem, asleep = Modem("EU868", EUI), []

    def receive(byte, now_s):
        if byte == 0:
            asleep.append(modem.asleep)
            modem.restart()
        return modem.receive(byte, now_s)

    run_node(build(), modem, 600, counts=0, receive=receive)
    assert asleep[1:] == [True] * (len(asleep) - 1)
    assert len(asleep) >= 8


def test_a_modem_that_every_packet_resets_does_not_make_it_join_in_every_slot(build):
    modem = Modem("US915", EUI)

    def receive(byte, now_s):
        known = len(reports(modem))
        answers = modem.receive(byte, now_s)
        if len(reports(modem)) == known:
            return answers
        modem.restart()
        return answers[:1]

    run_node(build("US915"), modem, 2 * HOUR_S, receive=receive)
    assert 4 <= len(joins(modem)) <= 8


@pytest.mark.parametrize("fault", ["to the modem", "to the node", "lost", "another digit"])
def test_one_fault_on_the_line_in_each_slot_loses_and_repeats_no_report(build, fault):
    """From slot to slot the fault moves on by a byte, and so it meets every command."""
    modem, slot = Modem("US915", EUI), {"number": 0, "bytes": 0, "last_s": 0.0, "line": b""}

    def receive(byte, now_s):
        if now_s - slot["last_s"] > SLOT_S / 2:
            slot.update(number=slot["number"] + 1, bytes=0)
        slot.update(bytes=slot["bytes"] + 1, last_s=now_s, line=slot["line"][-10:] + bytes([byte]))
        place = slot["number"] - 2  # The first slot joins.
        if fault == "another digit" and slot["line"] == b"c set dr 3".rjust(11, b"a"):
            byte = ord("0") if slot["bytes"] < 20 and place > 0 else byte
        if slot["bytes"] == place and fault == "to the modem":
            byte ^= 0x80
        answers = [] if slot["bytes"] == place and fault == "lost" else modem.receive(byte, now_s)
        if slot["bytes"] == place and fault == "to the node":
            answers[:1] = [(due_s, b"\xff" + line[1:]) for due_s, line in answers[:1]]
        return answers

    run_node(build("US915"), modem, 90 * SLOT_S, receive=receive)
    sent = reports(modem)
    assert len(sent) >= 85
    assert 0.8 * SLOT_S < min(gaps_s(sent)) <= max(gaps_s(sent)) < 1.2 * SLOT_S
    assert {packet.spreading_factor for packet in sent} == {7}
    if fault != "lost":  # A report that has lost a digit is still a valid command.
        payloads = [Payload.decode(packet.payload) for packet in sent]
        assert len({payload._replace(age=0) for payload in payloads}) == 1
        assert all(low.age < high.age for low, high in itertools.pairwise(payloads))


@pytest.mark.parametrize("answer", [[], [b"U" * 40]])
def test_a_dead_or_babbling_modem_does_not_keep_it_awake(build, answer):
    def receive(byte, now_s):
        return [(now_s, line) for line in answer if byte == ord("\n")]

    assert run_node(build(), None, HOUR_S, receive=receive).charge_c / HOUR_S < 50e-6


@pytest.mark.parametrize("regulator_mv", [None, 3000])
def test_it_reads_its_store_at_every_voltage_that_it_runs_on(build, regulator_mv):
    """Straight from the store, and behind a regulator whose output follows a low store."""
    storage = EXAMPLE["storage"]
    for store_mv in range(round(1000 * storage["min_v"]), FULL_MV + 1, 200):
        supply_mv = min(store_mv - 20, regulator_mv) if regulator_mv else store_mv
        pins_mv = [0, store_mv // (2 if regulator_mv else 1), millivolts(150, supply_mv)]
        modem = Modem("EU868", EUI)
        image = build(supply_mv=regulator_mv or FULL_MV)
        run_chip(image, 4 * SLOT_S, supply_mv, pins_mv, modem.receive)
        charge = Payload.decode(reports(modem)[0].payload).charge
        assert (charge + 0.5) / 256 * FULL_MV == pytest.approx(store_mv, abs=20)


def test_nodes_that_restart_together_do_not_stay_in_step(build):
    """Modems of one reel have EUIs in a row. Packets at SF12 collide if they start within 1.3 s."""
    modems = [Modem("US915", f"0004A30B001A55E{last}") for last in range(8)]
    for modem in modems:
        run_node(build("US915"), modem, HOUR_S)
    starts_s = [[packet.start_s for packet in reports(modem)] for modem in modems]
    firsts_s = sorted(each[0] for each in starts_s)
    assert firsts_s[-1] - firsts_s[0] > SLOT_S / 2
    close = 0
    for one, other in itertools.combinations(starts_s, 2):
        leads_s = [a - b for a, b in zip(one, other, strict=False)]
        assert max(leads_s) - min(leads_s) > 1
        close += sum(abs(math.remainder(lead_s, SLOT_S)) < 1.3 for lead_s in leads_s)
    assert close / (28 * len(starts_s[0])) < 3 * 2 * 1.3 / SLOT_S


def test_it_draws_no_more_than_its_network_file_says(build):
    """By the data sheets, for the times that the emulator counts, from the second hour."""

    def charge_c(seconds, counts):
        modem, times = Modem("EU868", EUI), {"last_s": 0.0, "awake_s": 0.0}

        def receive(byte, now_s):
            is_awake = not modem.asleep or now_s - times["last_s"] < 1
            times["awake_s"] += is_awake * (now_s - times["last_s"])
            times["last_s"] = now_s
            return modem.receive(byte, now_s)

        chip_c = run_node(build(), modem, seconds, counts, receive).charge_c
        packets_s = sum(packet.airtime_s + 6.3 for packet in reports(modem))  # The preset's part.
        modem_c = (times["awake_s"] - packets_s) * MODEM_AWAKE_A + seconds * MODEM_ASLEEP_A
        return chip_c + modem_c, len(reports(modem))

    quiet_c = charge_c(2 * HOUR_S, 0)[0]
    idle_w = 3.3 * (quiet_c - charge_c(HOUR_S, 0)[0]) / HOUR_S
    busy_c, count = charge_c(2 * HOUR_S, 650)
    overhead_j = 3.3 * (busy_c - quiet_c) / count
    assert 0.9 * EXAMPLE["idle_power_w"] < idle_w <= EXAMPLE["idle_power_w"]
    assert 0.8 * EXAMPLE["radio"]["overhead_j"] < overhead_j <= EXAMPLE["radio"]["overhead_j"]


def test_a_node_of_another_region_is_refused(examples, tmp_path):
    save_policy(make_packet_policy(), tmp_path / "policy.json")
    settings = [f"POLICY={tmp_path}/policy.json", f"BUILD={tmp_path}"]
    assert "needs a region" in tool("make", "-C", examples / "lora_node", *settings, fails=True)
