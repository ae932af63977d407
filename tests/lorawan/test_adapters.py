"""The adapters for RadioLib and LMIC, and the ESP32 example, against mocks of both libraries."""

import functools
import itertools
import os
import pty
import random
import subprocess
import tty

import pytest

from ehwsn_deploy import codegen, run_hil
from ehwsn_deploy.links.loading import load_network
from ehwsn_deploy.model.storage import Storage
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.packet.description.specs import node_specs
from ehwsn_deploy.progress import quiet
from tests.lorawan import bench
from tests.lorawan.bench import SLOT_S
from tests.support import make_packet_policy

pytestmark = pytest.mark.needs("g++")
HOUR_S = 3600
with_either_stack = pytest.mark.parametrize("stack", ["radiolib", "lmic"])
in_either_region = pytest.mark.parametrize("region", ["EU868", "US915"])


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    @functools.cache
    def built(stack, region):
        policy = bench.policy_for(region, stack)
        return bench.build(tmp_path_factory.mktemp(stack), policy, stack), policy

    return built


@pytest.fixture
def play(built):
    def play(hours, *steps, stack="radiolib", region="EU868"):
        return bench.Played(*built(stack, region), hours, steps)

    return play


def random_samples(from_s, until_s):
    """Reports at every spreading factor, with quiet slots between them."""
    rng = random.Random(from_s)
    values = [0] * 4 + [100 * factor for factor in range(7, 13)]
    return [(time_s, "sensor", rng.choice(values)) for time_s in range(from_s, until_s, 150)]


@in_either_region
@pytest.mark.parametrize(("stack", "keeps_ram"), [("radiolib", 0), ("lmic", 0), ("lmic", 1)])
def test_reports_leave_as_chosen_after_mac_commands_and_ten_quiet_hours(
    play, stack, keeps_ram, region
):
    played = play(
        13,
        (0, "keeps_ram", keeps_ram),
        *random_samples(600, HOUR_S),
        *((time_s, "mac_commands", 1) for time_s in (0, 1800, 12 * HOUR_S)),
        (HOUR_S, "sensor", 0),
        *random_samples(11 * HOUR_S, 13 * HOUR_S - 300),
        stack=stack,
        region=region,
    )
    played.check_reports()
    assert {r.spreading_factor for r in played.reports} == {r.code for r in played.node.radio}
    assert (
        max(b.time_s - a.time_s for a, b in itertools.pairwise(played.reports)) > 10 * HOUR_S - 99
    )
    assert len(played.joins) == 1
    counters = [uplink.counter for uplink in played.uplinks]
    assert counters == list(range(counters[0], counters[0] + len(counters)))
    assert sum(uplink.answer_bytes > 0 for uplink in played.uplinks) == 3
    if region == "EU868":
        assert played.uplinks == played.reports


@with_either_stack
def test_answers_that_do_not_fit_beside_a_report_go_before_it(play, stack):
    """At SF10 in US915 a packet holds 11 bytes, and the report has 8."""
    steps = (300, "sensor", 1000), (600, "mac_commands", 1), (900, "sensor", 0)
    played = play(0.3, *steps, stack=stack, region="US915")
    played.check_reports()
    assert [(u.answer_bytes, u.payload) for u in played.uplinks if u.answer_bytes] == [(5, "")]


def test_lmic_answers_mac_commands_on_port_0_at_once(play):
    steps = (600, "sensor", 700), (900, "mac_commands", 1), (900, "on_port_0", 1)
    played = play(0.4, *steps, (1200, "sensor", 0), stack="lmic")
    played.check_reports()
    assert [(u.port, u.answer_bytes) for u in played.uplinks if not u.payload] == [(0, 5)]


@with_either_stack
def test_a_node_joins_again_after_a_loss_of_power(play, stack):
    steps = *random_samples(0, 2 * HOUR_S - 300), (HOUR_S + 30, "power_loss", 1)
    played = play(2, *steps, stack=stack)
    played.check_reports()
    assert [join[1:3] + join[4:] for join in played.joins] == [(12, 14, 1)] * 2
    assert played.reports[0].time_s < played.joins[1].time_s < played.reports[-1].time_s


@with_either_stack
def test_a_join_is_one_request_and_can_be_tried_again(play, stack):
    steps = (0, "server_is_up", 0), (150, "server_is_up", 1), (0, "sensor", 700)
    played = play(0.3, *steps, (900, "sensor", 0), stack=stack)
    played.check_reports()
    assert [join.is_accepted for join in played.joins[-2:]] == [0, 1]
    assert min(b.time_s - a.time_s for a, b in itertools.pairwise(played.joins)) > SLOT_S - 10


def test_a_brown_out_during_a_join_repeats_no_nonce(play):
    played = play(0.2, (0, "brown_out", 1))
    assert [(join.nonce, join.is_accepted) for join in played.joins] == [(0, 1), (1, 1)]


def test_the_example_joins_only_when_the_store_can_pay(play):
    """The join takes 0.478 J, which 1 F holds between 2.4 and 2.592 V."""
    played = play(1, (0, "store_mv", 2590), (1800, "store_mv", 2600))
    (join,) = played.joins
    assert 1800 < join.time_s < 1800 + SLOT_S + 5


def test_the_example_backs_off_within_what_lorawan_allows(play):
    played = play(60, (0, "server_is_up", 0))
    times_s = [join.time_s for join in played.joins]
    waits_s = [later - earlier for earlier, later in itertools.pairwise(times_s)]
    assert min(waits_s) > 100 * 1.483
    assert 5 * HOUR_S < waits_s[-1] < 11 * HOUR_S
    for start_s in (time_s for time_s in times_s if time_s > 11 * HOUR_S):
        assert 1.483 * sum(start_s <= time_s < start_s + 24 * HOUR_S for time_s in times_s) < 8.7


def test_the_example_keeps_its_slots_true_from_a_random_start(play):
    losses_s = range(HOUR_S, 4 * HOUR_S, 1200)
    played = play(4, (0, "sensor", 700), *((time_s, "power_loss", 1) for time_s in losses_s))
    first_s = [time_s for time_s in played.slots_s if time_s < HOUR_S]
    assert first_s == pytest.approx([first_s[0] + SLOT_S * n for n in range(len(first_s))], abs=0.1)
    assert len(first_s) > 55
    resets_s = [float(time_s) for time_s, _ in played.of("reset")]
    delays_s = [join.time_s - reset for join, reset in zip(played.joins, resets_s, strict=True)]
    assert SLOT_S < min(delays_s) < max(delays_s) - SLOT_S / 3 < 2 * SLOT_S


def test_the_example_serves_hil_after_a_reset(built):
    program, policy = built("radiolib", "EU868")
    board, port = pty.openpty()
    tty.setraw(port)
    with subprocess.Popen(
        [program], stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, pass_fds=[board], text=True
    ) as sketch:
        sketch.stdin.write(bench.script_of([(0, "serial_fd", board)]))
        sketch.stdin.close()
        os.close(board)
        try:
            result = run_hil(policy, port=os.ttyname(port), slots=50)
        finally:
            os.close(port)  # The sketch ends when its serial line does.
    assert (result.slots, result.mismatches) == (50, 0)


def test_the_examples_store_can_pay_for_a_start_as_soon_as_it_comes_on():
    network = load_network(bench.SKETCHES["radiolib"].with_name("network.toml"))
    spec, *_ = node_specs(network, Measurements(network), quiet)
    assert spec.storage.reading_with(spec.start_j) < spec.storage.reading(spec.storage.restart_v)


def test_a_join_that_no_charge_can_pay_for_waits_for_a_full_store():
    assert Storage(**bench.STORE).reading_with(100) == 1023


def test_a_node_without_data_rates_gets_no_adapter():
    files = codegen.render(make_packet_policy(), layout="arduino")
    assert not [path for path in files if "Ehwsn" in path]
