"""The compiled `ehwsn_<node>_slot`: against the Python reference, and against the duty cycle."""

import bisect
import itertools
import random
from ctypes import byref, c_uint32

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ehwsn_deploy.links.loading import parse_network
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.packet.description.specs import node_spec
from ehwsn_deploy.policy.packet_spec import NO_RSSI
from ehwsn_deploy.policy.packet_table import Heartbeat, Learning
from ehwsn_deploy.reference import PacketReference, PacketState
from tests.codegen.compiled import CONTEXT, Send, compile_all
from tests.codegen.tables import packet_radio, packet_table, write_packet_encodings
from tests.networks import BARE_RADIO, LORA, lora_tables
from tests.support import FEATURES

INT16 = st.integers(-(2**15), 2**15 - 1)
UINT32_MAX = 2**32 - 1
HOUR_S = 3600


def around(edges, lowest, highest):
    near = {edge + side for edge in edges for side in (-1, 0)} | {lowest, highest}
    return sorted(value for value in near if lowest <= value <= highest)


def cases(node):
    """Every cell at both of its edges in each direction, and every credit that decides anything."""
    rng, credits = random.Random(0), [0, 5, UINT32_MAX]
    if duty := node.duty:
        limits = [duty.cap_us, duty.cap_us + 1, 2**32, *(level.airtime_us for level in node.radio)]
        credits = around([limit - duty.refill_us for limit in limits], 0, UINT32_MAX)
    samples = around(node.grade_thresholds, -(2**15), 2**15 - 1)
    rssis = around(node.rssi_thresholds_dbm, -(2**15), 2**15 - 1)
    readings = around([*node.charge_thresholds, 2**node.storage.adc_bits], 0, 2**16 - 1)
    for readout in itertools.product(samples, readings, rssis):
        for credit in (UINT32_MAX, rng.choice(credits)):
            yield PacketState(credit), *readout


def wanderings(node):
    """Slots in a row, on noise of any size, from a reset or from any bytes."""
    rng, reference = random.Random(1), PacketReference(node)
    sizes = node.state_members.items()
    for _ in range(12):
        state = rng.choice(
            [PacketState(), PacketState(**{m: rng.getrandbits(8 * n) for m, n in sizes})]
        )
        if rng.random() < 0.8:
            state = state._replace(countdown=state.countdown % 400)
        middle = rng.choice([rng.randint(-(2**15), 2**15), node.grade_thresholds[0]])
        noise = 10 ** rng.uniform(-1, 4)
        for _ in range(300):
            sample = round(middle + noise * rng.gauss() / rng.uniform(0.05, 1))
            readout = (
                max(-(2**15), min(sample, 2**15 - 1)),
                rng.getrandbits(node.storage.adc_bits),
                -rng.getrandbits(7) - 50,
            )
            yield state, *readout
            state = reference.slot(state, *readout)[1]


def check_against_the_reference(node, compiled):
    inputs = [*cases(node), *wanderings(node)]
    expected = list(itertools.starmap(PacketReference(node).slot, inputs))
    for each in compiled:
        assert list(itertools.starmap(each.slot, inputs)) == expected


@pytest.mark.slow
def test_every_encoding_does_what_the_reference_does(zoo, tmp_path):
    compiled = zip(zoo.packet_members, compile_all(tmp_path, zoo.packet_members), strict=True)
    for _, group in itertools.groupby(compiled, lambda pair: pair[0][0].fingerprint):
        members, routines = zip(*group, strict=True)
        check_against_the_reference(members[0][0], routines)


def rising(elements, least, most):
    return st.lists(elements, min_size=least, max_size=most, unique=True).map(sorted)


@pytest.mark.slow
@settings(max_examples=12)
@given(
    samples=rising(INT16, 1, 4),
    rssis=rising(INT16, 0, 2),
    adc_bits=st.integers(3, 16),
    bands=st.integers(1, 40),
    radio=st.lists(st.tuples(INT16, st.integers(1, UINT32_MAX)), min_size=1, max_size=8),
    duty=st.none() | st.lists(st.integers(1, UINT32_MAX), min_size=2, max_size=2).map(sorted),
    seed=st.integers(0, 1000),
)
def test_random_nodes(tmp_path_factory, samples, rssis, adc_bits, bands, radio, duty, seed):
    folder = tmp_path_factory.mktemp("random")
    shape = (len(rssis) + 1, len(samples) + 1, min(bands, 2 ** (adc_bits - 1)))
    members = write_packet_encodings(
        folder,
        alpha=packet_table(shape, len(radio), seed, rising=seed % 2),
        grade_thresholds=samples,
        rssi_thresholds_dbm=rssis,
        adc_bits=adc_bits,
        radio=packet_radio(*radio),
        duty=duty and {"refill_us": duty[0], "cap_us": duty[1]},
    )
    check_against_the_reference(members[0][0], compile_all(folder, members))


@pytest.mark.slow
@settings(max_examples=15)
@given(
    features=st.sets(st.sampled_from(list(FEATURES)), min_size=1),
    shifts=st.tuples(st.integers(0, 8), st.integers(0, 8)),
    later_shifts=st.tuples(*[st.none() | st.integers(0, 8)] * 2),
    floor=st.integers(1, 600) | st.integers(1, 2**24 - 1),
    warm_up_slots=st.integers(1, 255),
    beat=st.tuples(st.integers(1, 300), st.integers(1, 6), st.integers(0, 4096)),
    seed=st.integers(0, 1000),
)
def test_random_features(
    tmp_path_factory, features, shifts, later_shifts, floor, warm_up_slots, beat, seed
):
    learning = (*shifts, floor, warm_up_slots, *later_shifts)
    folder = tmp_path_factory.mktemp("features")
    settings = {
        "learning": dict(zip(Learning.model_fields, learning, strict=True)),
        "heartbeat": dict(zip(Heartbeat.model_fields, beat, strict=True)),
    }
    members = write_packet_encodings(
        folder,
        features=features,
        alpha=packet_table((1 + seed % 2, 5, 1 + seed % 7), 6, seed),
        **{key: value for key, value in settings.items() if key in features},
    )[:3]
    check_against_the_reference(members[0][0], compile_all(folder, members))


def test_without_a_hook_it_does_all_else(tmp_path):
    members = write_packet_encodings(tmp_path, alpha=[[[0], [1]]])
    compiled, credit = compile_all(tmp_path, members)[-1], c_uint32(0)
    assert compiled.routine(byref(credit), 2**15 - 1, 0, NO_RSSI, Send(), None)
    assert credit.value == 450_000 - 56_600


@pytest.mark.parametrize("features", [(), ["learning"], ["heartbeat"], FEATURES], ids=str)
def test_without_a_state_it_sends_nothing(tmp_path, features):
    members = write_packet_encodings(tmp_path, alpha=[[[0], [1]]], features=features)
    compiled = compile_all(tmp_path, members)[-1]
    assert not compiled.routine(None, 2**15 - 1, 0, NO_RSSI, compiled.hook, CONTEXT)
    assert compiled.calls == []


def busiest_hour_s(node, compiled, slot_s, slots):
    """The most airtime of the reports that touch any one hour. A slot is (sample, reset first)."""
    airtimes = {level.code: level.airtime_us / 1e6 for level in node.radio}
    state, starts, spent = PacketState(), [], [0.0]
    for number, (sample, reset) in enumerate(slots):
        packet, state = compiled.slot(PacketState() if reset else state, sample, 2**16 - 1)
        if packet:
            starts.append(number * slot_s)
            spent.append(spent[-1] + airtimes[packet.radio_code])
    ends = (bisect.bisect_right(starts, start + HOUR_S) for start in starts)
    return max((spent[end] - spent[first] for first, end in enumerate(ends)), default=0)


def hostile_days(slot_s, samples):
    """Events without end, and bursts after any length of quiet, each with and without resets."""
    rng, an_hour = random.Random(0), round(HOUR_S / slot_s)
    for reset_chance in (0, 2 / an_hour, 0.3, 1):
        bursts = []
        for _ in range(12):
            bursts += [-(2**15)] * rng.randrange(2 * an_hour)
            bursts += rng.choices(rng.choice([samples, samples[-1:]]), k=rng.randrange(2 * an_hour))
        for day in ([samples[-1]] * 3 * an_hour, bursts):
            yield [(sample, rng.random() < reset_chance) for sample in day]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("slot_s", "duty_cycle"), [(60, 0.01), (7, 0.01), (3, 0.1), (45, 0.001), (700, 0.001)]
)
def test_no_hour_passes_the_duty_cycle_of_the_network_file(tmp_path, slot_s, duty_cycle):
    radio = {"preset": "sx1276", "duty_cycle": duty_cycle} | BARE_RADIO
    keys = {"harvest": {"mean_j": 1}, "radio": radio}
    tables = lora_tables(keys, network={"slot_s": slot_s, "event_s": slot_s})
    network = parse_network(tables, LORA)
    spec = node_spec(network, network.nodes[0], Measurements(network))
    alpha = [[[choice] for choice in range(len(spec.radio) + 1)]]  # Whatever the charge.
    members = write_packet_encodings(tmp_path, alpha=alpha, radio=spec.radio, duty=spec.duty)
    node, [compiled] = members[0][0], compile_all(tmp_path, members)
    days = hostile_days(slot_s, node.grade_thresholds)
    busiest_s = max(busiest_hour_s(node, compiled, slot_s, day) for day in days)
    assert 0.7 * duty_cycle * HOUR_S < busiest_s <= duty_cycle * HOUR_S
