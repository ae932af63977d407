"""The simulation's node against the generated C in a plain loop in joules, slot for slot."""

import numpy as np
import pytest

from benchmarks.plain_loop import PlainLoop
from ehwsn_deploy.model.store import real_store
from ehwsn_deploy.packet.simulation.figures import site_of
from ehwsn_deploy.packet.simulation.firmware import firmware_of
from ehwsn_deploy.packet.simulation.node import URGENT
from ehwsn_deploy.packet.simulation.node_loop import STATE, STRETCH, TRIAL, Script, Tally
from ehwsn_deploy.packet.simulation.play import play_script
from ehwsn_deploy.policy.packet_spec import NO_RSSI
from ehwsn_deploy.policy.payload import Payload
from ehwsn_deploy.reference import PacketReference
from tests.analog.test_against_c import SLOTS, STORES, days, sized
from tests.support import make_packet_node, make_packet_policy

LEARNING = {"level_shift": 2, "spread_shift": 4, "floor": 700, "warm_up_slots": 16}
OF_FORMAT_3 = {
    "falling": True,
    "learning": LEARNING,
    "grade_thresholds": [2, 6, 11, 17, 24, 33, 60],
    "heartbeat": {"slots": 9, "choice": 4, "from_reading": 40},
    "reserve": {"credit_us": 500_000, "from_grade": 4},
}
NET = {"limit": -1 - 300, "choices": [1] * 5 + [3] * 5 + [6] * 10, "rearm_slots": 5}
OF_FORMAT_4 = OF_FORMAT_3 | {
    "payload_bytes": 8,
    "learning": LEARNING | {"fall_shift": 1, "spread_weight_shift": 1},
    "glitches": {"step_counts": 70, "slots": 25},
    "safety_net": NET | {"rise_counts": 35},
}
FEATURES = {
    "plain": {},
    "format 3": OF_FORMAT_3,
    "format 4": OF_FORMAT_4,
    "format 4 with fixed thresholds": {
        "payload_bytes": 8,
        "heartbeat": OF_FORMAT_3["heartbeat"],
        "safety_net": NET | {"limit": 550},
    },
}


def probe(storage, features):
    radio = make_packet_node().model_dump()["radio"]
    for place, level in enumerate(radio if features else ()):
        level["busy_slots"] = place // 2 or None
    return make_packet_node(
        "probe",
        shape=(1, 8, 20),
        adc_bits=storage.get("adc_bits", 10),
        storage=storage,
        radio=radio,
        duty={"refill_us": 100_000, "cap_us": 2_000_000},
        idle_power_w=2e-5,
        **features,
    )


def eventful_samples(rng):
    """Noise with wild values, in which the sensor sticks and gives error codes of any length."""
    samples = rng.integers(480, 560, SLOTS, np.int16)
    samples[5000:5400], samples[rng.integers(0, SLOTS, 30)] = 500, -32000
    for start in rng.integers(0, SLOTS, 60):
        samples[start : start + rng.integers(50)] = rng.choice([-32768, 0, 850, 32767])
    return samples


def played(spec, samples, harvest_j):
    """The packets and the tally of the simulation, from a half-full store."""
    policy = make_packet_policy(spec)
    (node,), store = site_of(policy).nodes, real_store(spec.storage, policy.slot_s)
    site = node.surroundings._replace(
        rows=SLOTS,
        harvest_j=harvest_j,
        harvest_in_order=True,
        log=samples.astype(np.int32),
        log_offsets=np.zeros(SLOTS, np.int32),
        log_rows=np.arange(SLOTS),
        loss_db=-200.0,
    )
    tally = Tally(
        np.zeros(2, STATE), np.zeros((3, 8), np.int64), np.full(SLOTS, np.inf), np.zeros(SLOTS)
    )
    stretches = np.array([(0, SLOTS, store.half_full_j, 1, 0)], STRETCH)
    script = Script(
        0, 0, 0, 1.0, stretches, np.array([np.inf]), np.zeros(0, TRIAL), np.zeros(0, bool)
    )
    node = node._replace(surroundings=site, hardware=node.hardware._replace(store=store))
    return play_script(node, firmware_of(node, spec), script, tally)[0], tally


@pytest.mark.needs("cc")
@pytest.mark.parametrize(
    ("kind", "features"),
    [*((kind, "format 4") for kind in STORES), *((next(iter(STORES)), f) for f in FEATURES)][1:],
)
def test_the_same_packets_and_joules(kind, features, tmp_path):
    spec, rng = probe(sized(kind, 0.5, 5e-7), FEATURES[features]), np.random.default_rng(2)
    policy, harvest_j, samples = make_packet_policy(spec), days(rng, 8e-3), eventful_samples(rng)
    packets, tally = played(spec, samples, harvest_j)

    store, no_rssi = real_store(spec.storage, policy.slot_s), np.full(SLOTS, NO_RSSI, np.int16)
    log_j, codes = PlainLoop(policy, tmp_path).live(store.half_full_j, samples, no_rssi, harvest_j)
    assert tally.lows_j == pytest.approx(log_j, rel=1e-8, abs=1e-12)
    heard = packets[packets["heard"]]
    assert np.array_equal(heard["arrival_s"] // policy.slot_s, np.flatnonzero(codes >= 0))
    airtimes_s = {level.code: level.airtime_us / 1e6 for level in spec.radio}
    assert heard["airtime_s"] == pytest.approx([airtimes_s[code] for code in codes[codes >= 0]])

    totals = tally.states[0]
    drawn_j = sum(totals[use] for use in ("sleep_j", "reports_j", "leakage_j", "lost_j"))
    gained_j = totals["energy_j"] - store.half_full_j
    assert totals["harvest_j"] - drawn_j == pytest.approx(gained_j, abs=1e-3 * drawn_j)
    # The run must have met every case.
    assert totals["off_slots"] > 0
    assert totals["lost_j"] > 0
    assert len(np.unique(codes)) > 3


def test_the_same_payloads_as_the_reference():
    spec = probe({"capacitance_f": 10, "min_v": 2.2, "max_v": 4.5, "adc_bits": 10}, OF_FORMAT_4)
    samples = eventful_samples(np.random.default_rng(3))
    packets, tally = played(spec, samples, np.full(SLOTS, 1e3))

    reference, expected = PacketReference(spec), []
    state, store = reference.start, real_store(spec.storage, 60)
    for sample, volts in zip(samples.tolist(), store.volts(tally.lows_j).tolist(), strict=True):
        packet, state = reference.slot(state, sample, spec.storage.reading(volts))
        if packet:
            told = Payload.decode(packet.payload)
            expected.append((URGENT if told.is_urgent else told.grade, *told[3:6]))
    reading = packets["reading"]
    assert (
        list(zip(packets["grade"], reading >> 16, reading >> 8 & 255, reading & 255, strict=True))
        == expected
    )
    assert {grade for grade, *_ in expected} > {0, 1, URGENT}
