"""The compiled C of a node with every feature, in disasters and with faulty sensors and RAM."""

import itertools
import random
from typing import NamedTuple

import numpy as np
import pytest

from ehwsn_deploy.policy.packet_table import URGENT_REPORTS
from ehwsn_deploy.policy.payload import Payload
from ehwsn_deploy.reference import PacketState
from tests.codegen.compiled import compile_all
from tests.codegen.tables import write_packet_encodings
from tests.support import EVERY_FEATURE, LORA_AIRTIMES_US, make_packet_node

LEVEL, NOISE, EVENT, LIMIT = 500, 4, 40, 2000
WARM_UP, HOUR, DAY, PERIOD = 32, 60, 1440, 240
FULL, LOW = 4095, 2000
REFILL_US, CAP_US = 18_000, 9_000_000
"""About 30 s a day, in slots of a minute."""
SF7, SF10, SF12 = 7, 10, 12
STRONG = 2
"""The grade of an event, which noise all but never has."""


class Sent(NamedTuple):
    slot: int
    radio_code: int
    payload: Payload


@pytest.fixture(scope="module", params=[False, True], ids=["rising", "falling"])
def play(request, tmp_path_factory):
    """What the node sends. One for falling readings gets their mirror image."""
    folder, falling = tmp_path_factory.mktemp("guards"), request.param
    members = write_packet_encodings(
        folder,
        features=set(EVERY_FEATURE) - {"busy"},
        falling=falling or None,
        alpha=[[[0, 0], [0, 0], [0, 4]]],
        charge_thresholds=[3000],
        grade_thresholds=[32, 96],
        learning={"level_shift": 5, "spread_shift": 6, "floor": 256, "warm_up_slots": WARM_UP},
        heartbeat={"slots": PERIOD, "choice": 4, "from_reading": 2500},
        reserve={"credit_us": 3_000_000, "from_grade": 2},
        duty={"refill_us": REFILL_US, "cap_us": CAP_US},
        glitches={"step_counts": EVENT, "slots": 3 * HOUR},
        safety_net={"limit": LIMIT, "rise_counts": 8 * EVENT, "choices": [1, 6], "rearm_slots": 60},
    )
    [node] = compile_all(folder, members[:1])

    def play(*parts, store=FULL, state=None, resets=()):
        state, sent = state or PacketState(), []
        for slot, sample in enumerate(np.rint(np.concatenate(parts)).astype(int).tolist()):
            state = PacketState() if slot in resets else state
            packet, state = node.slot(state, -1 - sample if falling else sample, store)
            if packet:
                sent.append(Sent(slot, packet.radio_code, Payload.decode(packet.payload)))
                assert sent[-1].payload.sample == (-1 - sample if falling else sample)
        return sent

    return play


@pytest.fixture
def quiet():
    rng = np.random.default_rng(0)
    return lambda slots, level=LEVEL: rng.normal(level, NOISE, slots)


def urgent(sent):
    return [each.slot for each in sent if each.payload.is_urgent]


def strong(sent):
    return [each.slot for each in sent if each.payload.grade == STRONG]


def airtime_us(sent):
    return sum(LORA_AIRTIMES_US[each.radio_code - SF7] for each in sent)


def test_ten_times_the_event_for_two_slots_is_told_three_times(play, quiet):
    sent = play(quiet(DAY), quiet(2, LEVEL + 10 * EVENT), quiet(DAY))
    assert urgent(sent) == [DAY + 1, DAY + 2, DAY + 3]
    assert {each.radio_code for each in sent if each.payload.is_urgent} == {SF12}


def test_single_wild_samples_are_not_urgent(play, quiet):
    samples = quiet(DAY)
    samples[100::2] = 30_000
    assert not urgent(play(samples))


def test_a_rise_too_slow_to_be_graded_meets_the_limit(play):
    samples = LIMIT - 100 + np.arange(2 * DAY) // 20
    sent = play(samples)
    assert not strong(sent)
    assert urgent(sent)[0] == np.argmax(samples >= LIMIT) + 1


def test_the_limit_holds_with_a_store_at_which_the_table_is_silent(play, quiet):
    sent = play(quiet(DAY), quiet(HOUR, LIMIT + 100), store=LOW)
    assert [(each.slot - DAY, each.radio_code) for each in sent] == [(n, SF7) for n in (1, 2, 3, 4)]


@pytest.mark.parametrize("slots", [2, 3 * HOUR])
def test_after_a_reset_the_limit_is_told_at_once_and_then_at_the_full_level(play, quiet, slots):
    sent = play(quiet(slots, LIMIT + 100), quiet(3 * HOUR))
    assert urgent(sent)[0] == LORA_AIRTIMES_US[0] // REFILL_US
    assert [each.radio_code for each in sent[:URGENT_REPORTS]] == [SF7, SF7, SF7, SF12]


@pytest.mark.parametrize("beyond", [0, 100], ids=["hovering", "well beyond"])
def test_days_at_the_limit_cost_little_more_than_heartbeats(play, quiet, beyond):
    sent = play(np.linspace(LIMIT - 30, LIMIT + beyond, DAY), quiet(3 * DAY, LIMIT + beyond))
    later = [each for each in sent if each.slot >= DAY]
    assert len(later) <= 3 * DAY // PERIOD + 2
    assert urgent(later) if not beyond else len(urgent(later)) == len(later)


def test_the_net_fires_again_after_a_calm(play, quiet):
    flood = quiet(10, LIMIT + 100)
    assert DAY + 10 + 2 * HOUR + 1 in urgent(play(quiet(DAY), flood, quiet(2 * HOUR), flood))


@pytest.mark.parametrize(
    ("wild", "at"),
    [(LEVEL + EVENT // 2, 0), *itertools.product([-32767, 0, 1360], [0, 1, 16, WARM_UP - 1])],
)
def test_a_wild_reading_in_the_warm_up_does_not_blind_it(play, quiet, wild, at):
    samples = quiet(WARM_UP + 10)
    samples[at] = wild
    sent = play(samples, [LEVEL + EVENT], state=PacketState(credit=CAP_US))
    assert (strong(sent), urgent(sent)) == ([len(samples)], [])


@pytest.mark.parametrize("code", [-32767, -127, 0, LEVEL - 2 * EVENT])
def test_the_return_from_low_error_codes_is_no_event(play, quiet, code):
    sent = play(quiet(DAY), [code] * HOUR, quiet(5), [LEVEL + EVENT])
    assert (strong(sent), urgent(sent)) == ([DAY + HOUR + 5], [])


def test_after_high_error_codes_it_sees_as_well_as_ever(play, quiet):
    sent = play(quiet(DAY), [1360] * HOUR, quiet(HOUR), [LEVEL + EVENT])
    later = [each for each in sent if each.slot >= DAY + HOUR]
    assert strong(later) == [DAY + 2 * HOUR]
    assert not urgent(later)


def test_a_steady_value_after_a_step_is_learned_in_the_end(play, quiet):
    """As from a leak sensor that dries again, and then reads exactly 0 for days."""
    sent = play(quiet(DAY, 1000), [0] * DAY, [900] * 2)
    assert urgent(sent) == [2 * DAY + 1]


def test_a_random_state_acts_as_one_of_zeros(play, quiet):
    rng, samples = random.Random(0), np.append(quiet(2 * HOUR), LEVEL + 10 * EVENT)
    members = {"credit": 32, "level": 32, "spread": 32, "countdown": 16, "previous": 16}
    members |= dict.fromkeys(("age", "changes", "hold", "alarm"), 8)

    def told(state):
        sent = play(samples, state=state)
        return [each._replace(payload=each.payload._replace(changes=0)) for each in sent]

    expected = told(PacketState())
    assert strong(expected) == [2 * HOUR]
    for _ in range(50):
        assert told(PacketState(**{m: rng.getrandbits(n) for m, n in members.items()})) == expected


def test_it_calls_soon_after_a_reset_and_at_the_full_level_after_its_warm_up(play, quiet):
    first, second, third = play(quiet(WARM_UP + PERIOD))
    assert first.payload.age == 8
    assert (second.payload.age, second.radio_code) == (WARM_UP, SF10)
    assert (third.slot - second.slot, third.payload.age) == (PERIOD, 255)


@pytest.mark.parametrize("level", [LEVEL, LIMIT + 100])
def test_a_node_that_resets_every_ten_slots_is_heard_within_its_airtime(play, quiet, level):
    sent = play(quiet(DAY, level), resets=range(0, DAY, 10))
    assert {each.slot // 10 for each in sent} == set(range(DAY // 10))
    assert max(each.payload.age for each in sent) <= 10
    assert airtime_us(sent) <= DAY * REFILL_US


def test_a_stuck_sensor_stops_the_count_of_changes(play, quiet):
    counts = [each.payload.changes for each in play(256 * (np.arange(DAY) % 2), [256] * DAY)]
    assert len(set(counts[:5])) == 5
    assert len(set(counts[-5:])) == 1


@pytest.mark.parametrize("zero", [None, 101_325, -40_000, 2**31 - 1, -(2**31)])
def test_a_reading_of_any_width_saturates(tmp_path, zero):
    sensor = make_packet_node().sensor.model_dump() | {"zero_counts": zero}
    [node] = compile_all(
        tmp_path, write_packet_encodings(tmp_path, alpha=[[[0], [1]]], sensor=sensor)
    )
    offsets = [-(2**33), -65_536, -32_769, -32_768, -1, 0, 32_767, 32_768, 65_535, 2**33]
    readings = np.clip((zero or 0) + np.array(offsets), -(2**31), 2**31 - 1)
    expected = np.clip(readings - (zero or 0), -32_768, 32_767)
    assert [node.sample(reading) for reading in readings.tolist()] == expected.tolist()
