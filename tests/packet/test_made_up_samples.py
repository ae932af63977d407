"""Made-up samples and uplinks have the events that the network file describes."""

import csv
from collections import Counter

import numpy as np

from ehwsn_deploy.model.record import pack_log
from ehwsn_deploy.packet.simulation.made_up_samples import logged_samples, made_up_slots
from ehwsn_deploy.packet.simulation.made_up_uplinks import made_up_uplinks
from tests.networks import LORA
from tests.support import PACKET_CONDITIONS, make_featured_node, make_packet_policy, run

SLOW = {"event_s": 300, "rise_s": 180, "prior_h1": 0.3}
ALWAYS = [[[0]] + [[1]] * 12]
ZONE = ["a", "b", "c", "d"]


def node_with_a_log(name, signal_counts=-300):
    sensor = {"offset_counts": 0, "signal_counts": signal_counts, "noise_counts": 3, "record": 0}
    return make_featured_node(name, features=["falling", "learning"], alpha=ALWAYS).model_copy(
        update={"sensor": make_featured_node(sensor=sensor).sensor}
    )


def trace(name, log, count, **changes):
    conditions = PACKET_CONDITIONS.model_copy(update=SLOW | changes)
    chunks = list(made_up_slots(conditions, node_with_a_log(name), ZONE, log, count, 1))
    return [np.concatenate([getattr(c, key) for c in chunks]) for key in ("event", "sample_counts")]


def test_events_grow_on_top_of_the_log_which_repeats_without_its_gaps():
    record = pack_log("log.csv", np.array([1, 2, np.nan, np.nan, 3, 4, 5, 6, 7]), None)
    log = logged_samples(node_with_a_log("a"), [record])
    event, samples = trace("a", log, 40_000)
    added = (samples - np.resize(range(1, 8), 40_000)).reshape(-1, 5)
    assert {tuple(row) for row in added} == {(0, 0, 0, 0, 0), (-100, -200, -300, -300, -300)}
    assert ((added != 0).ravel() == event).all()
    assert 0.28 < event.mean() < 0.32
    assert (trace("a", log, 333)[1] == samples[:333]).all()


def test_each_event_reaches_so_many_nodes_and_not_always_the_same():
    events, samples = zip(*(trace(n, np.zeros(1), 2000, seen_by=2) for n in ZONE), strict=True)
    reached = np.array(samples) != 0
    assert (reached.sum(axis=0) == 2 * events[0]).all()
    assert (abs(reached[:, events[0]].mean(axis=1) - 0.5) < 0.15).all()


def test_nodes_that_learn_tell_of_the_first_event_and_do_not_share_a_logs_spike():
    log = np.random.default_rng(0).normal(2000, 3, 4000)
    log[320] = 0
    policy = make_packet_policy(*map(make_featured_node, ZONE)).model_copy(
        update=SLOW
        | {
            "nodes": tuple(map(node_with_a_log, ZONE)),
            "sensor_records": (pack_log("log.csv", log, None),),
        }
    )
    strongest = [u for u in made_up_uplinks(policy, 2, 0) if u["payload"] >= "0c"]
    stretch = Counter((int(u["time"] - 1_700_000_000) // 300, u["node"]) for u in strongest)
    assert set(stretch) == {(4, "a"), *((event, node) for event in (19, 39) for node in ZONE)}


def test_a_trace_is_the_whole_sensor_log_with_events_on_it(tmp_path):
    run("trace", "make", LORA, "--node", "barn", "-o", tmp_path / "slots.csv")
    with (tmp_path / "slots.csv").open() as made, (LORA.parent / "sensor.csv").open() as logged:
        rows = list(csv.DictReader(made))
        counts = [int(row["counts"]) for row in csv.DictReader(x for x in logged if x[0] != "#")]
    pairs = list(zip(rows, counts, strict=False))
    assert len(pairs) == len(counts)
    added = {(row["event"], np.sign(int(row["sample_counts"]) - quiet)) for row, quiet in pairs}
    assert added == {("0", 0), ("1", 1)}
