"""The simulation's node against the generated C in a plain loop in joules, slot for slot."""

import numpy as np
import pytest

from benchmarks.plain_loop import PlainLoop
from ehwsn_deploy.model.store import real_store
from ehwsn_deploy.packet.simulation.figures import site_of
from ehwsn_deploy.packet.simulation.firmware import firmware_of
from ehwsn_deploy.packet.simulation.node_loop import STATE, Script, Tally
from ehwsn_deploy.packet.simulation.play import play_segment
from ehwsn_deploy.policy.packet_spec import NO_RSSI
from tests.analog.test_against_c import SLOTS, STORES, days, sized
from tests.support import make_packet_node, make_packet_policy

pytestmark = pytest.mark.needs("cc")

LEARNING = {"level_shift": 2, "spread_shift": 4, "floor": 700, "warm_up_slots": 16}
EVERY_FEATURE = {
    "falling": True,
    "learning": LEARNING,
    "grade_thresholds": [2, 6, 11, 17, 24, 33, 60],
    "heartbeat": {"slots": 9, "choice": 4, "from_reading": 40},
    "reserve": {"credit_us": 500_000, "from_grade": 4},
}


@pytest.mark.parametrize("kind", STORES)
@pytest.mark.parametrize("features", [{}, EVERY_FEATURE], ids=["plain", "every feature"])
def test_the_same_packets_and_joules(kind, features, tmp_path):
    storage, rng = sized(kind, 0.5, 5e-7), np.random.default_rng(2)
    radio = make_packet_node().model_dump()["radio"]
    for place, level in enumerate(radio if features else ()):
        level["busy_slots"] = place // 2 or None
    spec = make_packet_node(
        "probe",
        shape=(1, 8, 20),
        adc_bits=storage.get("adc_bits", 10),
        storage=storage,
        radio=radio,
        duty={"refill_us": 100_000, "cap_us": 2_000_000},
        idle_power_w=2e-5,
        **features,
    )
    policy, harvest_j = make_packet_policy(spec), days(rng, 8e-3)
    samples = rng.integers(480, 560, SLOTS, np.int16)
    samples[5000:5400], samples[rng.integers(0, SLOTS, 30)] = 500, -32000  # Stuck, and wild.

    (node,), store = site_of(policy).nodes, real_store(spec.storage, policy.slot_s)
    site = node.surroundings._replace(
        rows=SLOTS,
        harvest_j=harvest_j,
        harvest_in_order=True,
        log=samples.astype(np.int32),
        log_rows=np.arange(SLOTS),
        loss_db=-200.0,
    )
    tally = Tally(
        np.zeros(2, STATE), np.zeros((3, 8), np.int64), np.full(SLOTS, np.inf), np.zeros(SLOTS)
    )
    tally.states["energy_j"], tally.states["on"] = store.half_full_j, True
    script = Script(0, 0, 0, 1.0, float(SLOTS), np.array([np.inf]), np.zeros(0), np.zeros(0, bool))
    hardware = node.hardware._replace(store=store)
    packets, _ = play_segment(hardware, firmware_of(node, spec), site, script, tally)

    no_rssi = np.full(SLOTS, NO_RSSI, np.int16)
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
