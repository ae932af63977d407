"""The safety net that `solve` gives nodes, from their descriptions and their logs."""

import numpy as np
import pytest

from ehwsn_deploy import PacketReference
from ehwsn_deploy.policy.payload import Payload
from tests.networks import lora_tables, solved
from tests.support import once

SLOT_S, DAYS, LEVEL, NOISE, SIGNAL, LIMIT = 600, 60, 500, 3, 12, 650
SLOTS = DAYS * 86400 // SLOT_S
ALLOWED = 0.2
NETWORK = {"slot_s": SLOT_S, "event_s": 1800, "rise_s": 0, "false_alarms_per_day": ALLOWED}


def logs():
    """A calm sensor, one that leaps each day, and one that creeps to LIMIT once in 30 days."""
    calm, jumpy, creeping = np.random.default_rng(0).normal(LEVEL, NOISE, (3, SLOTS))
    jumpy[np.arange(SLOTS) % 144 >= 141] += 11 * SIGNAL
    creeping += np.interp(np.arange(SLOTS) % (SLOTS // 2), [1000, 2000, 3000], [0, 152, 0])
    return {"calm": calm, "jumpy": jumpy, "creeping": creeping}


def solve_with_logs(folder):
    nodes = []
    for name, samples in logs().items():
        np.savetxt(folder / f"{name}.csv", samples, "%.0f", header="counts", comments="")
        sensor = {"file": str(folder / f"{name}.csv"), "column": "counts", "period_s": SLOT_S}
        nodes.append({"name": name, "sensor": sensor})
    nodes[-1]["limit_counts"] = LIMIT
    tables = lora_tables(*nodes, network=NETWORK, harvest={"mean_j": 1.0}, signal_counts=SIGNAL)
    for key in ("noise_counts", "offset_counts"):
        tables["defaults"].pop(key, None)
    return solved(tables)


@pytest.fixture(scope="module")
def policy():
    return once("three logs for the safety net", solve_with_logs)


def urgent_slots(node, samples):
    reference, slots = PacketReference(node), []
    state = reference.start
    for slot, sample in enumerate(np.rint(samples).astype(int).tolist()):
        packet, state = reference.slot(state, sample, 2**16 - 1)
        slots += [slot] if packet and Payload.decode(packet.payload).is_urgent else []
    return slots


@pytest.mark.slow
def test_a_calm_node_tells_ten_times_the_event_and_nothing_in_its_log(policy):
    samples = logs()["calm"]
    samples[5000:5002] += 10 * SIGNAL
    assert urgent_slots(policy.node("calm"), samples) == [5001, 5002, 5003]


@pytest.mark.slow
def test_only_the_node_whose_log_leaps_is_excepted_and_solve_says_so(policy):
    assert not urgent_slots(policy.node("jumpy"), logs()["jumpy"])
    [warning] = [each for each in policy.warnings if "10 times signal_counts" in each]
    assert warning.split(":")[0].endswith("jumpy")
    assert "calm" not in warning


@pytest.mark.slow
def test_the_false_alarms_of_a_limit_are_among_those_stated(policy):
    slots = urgent_slots(policy.node("creeping"), logs()["creeping"])
    times_told = np.count_nonzero(np.diff(slots, prepend=-100) > 10)
    assert times_told >= 2
    assert times_told / DAYS <= policy.zones[0].false_alarms_per_day <= ALLOWED


@pytest.mark.slow
def test_the_return_from_an_hour_of_error_codes_is_not_graded(policy):
    reference, samples = PacketReference(policy.node("calm")), [LEVEL + n % 3 for n in range(300)]
    state = reference.start
    for sample in [*samples, *[LEVEL - 2 * SIGNAL] * 6]:
        _, state = reference.slot(state, sample, 2**16 - 1)
    packet, _ = reference.slot(state._replace(countdown=0), LEVEL, 2**16 - 1)
    assert Payload.decode(packet.payload).grade == 0


@pytest.mark.slow
def test_nodes_with_fixed_thresholds_get_the_nearer_of_both_bounds():
    nodes = {"name": "plain"}, {"name": "limited", "limit_counts": 400.5}
    sensor = {"offset_counts": 500, "noise_counts": 15, "signal_counts": -30}
    policy = solved(lora_tables(*nodes, harvest={"mean_j": 1.0}, **sensor), quick=True)
    plain, limited = policy.node("plain"), policy.node("limited")
    for node, sample, is_told in (
        (plain, 200, 1),
        (plain, 400, 0),
        (limited, 400, 1),
        (limited, 401, 0),
    ):
        assert bool(urgent_slots(node, [500] * 300 + [sample] * 2 + [500] * 9)) == is_told
