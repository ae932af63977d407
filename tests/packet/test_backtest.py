"""`backtest`, against the generated C with the real gateway."""

import json
from pathlib import Path

import numpy as np
import pytest
import tomli_w

from benchmarks import real_events
from benchmarks.scores import Event, Half
from ehwsn_deploy import InputError, backtest, load_policy, save_policy
from ehwsn_deploy.schema import read_toml
from tests.networks import PAPER, solved
from tests.packet.logs import SLOT_S, stream, time_of, write_site
from tests.support import once, run, solved_file

pytestmark = pytest.mark.slow

FIXTURES = Path(__file__).parent.parent / "fixtures"


def quickly(network_file):
    return solved(read_toml(network_file), folder=network_file.parent, quick=True)


@pytest.fixture(scope="module")
def policy():
    return once("to backtest", lambda folder: quickly(write_site(folder, *stream(0))))


def made_up_half(seed):
    """Floods of which many are too faint, and some that are not listed."""
    samples, firsts = stream(seed, days=40, floods=36, height=6)
    starts_s = 1.7e9 + SLOT_S * np.delete(firsts, slice(None, None, 9))
    events = [Event(start_s, start_s + 3 * 3600, False) for start_s in starts_s]
    return Half(["n0", "n1"], samples, 1.7e9, SLOT_S, events)


def both_ways(folder, site, fitted, other):
    policy = quickly(real_events.write_network(folder / "a", site, fitted, with_events=True))
    unseen = real_events.write_network(folder / "b", site, other, with_events=True)
    return real_events.end_to_end(unseen, policy, other), real_events.backtested(
        unseen, policy, other
    )


@pytest.mark.needs("cc")
def test_it_agrees_with_the_generated_c_and_the_real_gateway(tmp_path):
    site = real_events.Site(SLOT_S, 1, 0.3, 0, 0, 0, "mm")
    right, ours = both_ways(tmp_path, site, made_up_half(0), made_up_half(1))
    assert 0.3 < right.detected / right.events < 0.95
    assert right.false_alarms > 2
    assert ours.events == right.events
    assert ours.detected == pytest.approx(right.detected, abs=1.5)
    assert ours.false_alarms == pytest.approx(right.false_alarms, rel=0.15, abs=1)
    assert np.median(ours.delays_s) == pytest.approx(np.median(right.delays_s), abs=SLOT_S)


@pytest.mark.needs("cc")
def test_real_floods_of_other_months_are_detected_within_hours(tmp_path, measured):
    fitted, other = real_events.halves(measured, "streams")[::-1]
    right, ours = both_ways(tmp_path, real_events.SITES["streams"], other, fitted)
    assert ours.detected == pytest.approx(right.detected, abs=1.5)
    assert right.detected / right.events > 0.75
    assert np.median(right.delays_s) < 3 * 3600


def test_the_command_lists_each_event_and_each_other_alarm(policy, tmp_path):
    samples, firsts = stream(1)
    samples[:, firsts[1] - 10 : firsts[1] + 150] = samples[:, :160]  # This one never comes.
    samples[:, firsts[2] - 3 : firsts[2] + 30] = np.nan
    network_file = write_site(tmp_path, samples, firsts[:4], sensor={"unit": "$\\frac$"})
    save_policy(policy, tmp_path / "policy.json")
    words = "backtest", tmp_path / "policy.json", network_file, "--plot", tmp_path / "a.png"
    result = json.loads(run(*words, "--json").stdout)

    starts = [time_of(first).replace("T", " ") for first in firsts]
    assert [event["start"] for event in result["events"]] == [starts[0], starts[1], starts[3]]
    assert [round(event["chance"]) for event in result["events"]] == [1, 0, 1]
    assert 0 < result["events"][0]["delay_s"] < 3600
    assert result["detection_probability"] == pytest.approx(2 / 3, abs=0.05)
    (unlisted,) = (alarm for alarm in result["alarms"] if alarm["time"][:10] == starts[4][:10])
    assert unlisted["chance"] == 1
    assert set(unlisted["times"]) <= {"n0", "n1"}
    false_alarms = sum(alarm["count"] for alarm in result["alarms"])
    assert result["false_alarms_per_day"] == pytest.approx(false_alarms / result["quiet_days"])
    assert result["rule"]["detection_probability"] == pytest.approx(2 / 3, abs=0.05)
    assert {"alarm", "all_clear"} <= {event["event"] for event in result["gateway_events"]}
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_without_a_network_file_it_plays_the_policys_own_logs_and_says_so(policy):
    result = backtest(policy)
    assert len(result.events) == 5
    assert any("optimistic" in note for note in result.notes)


def test_a_log_is_read_with_the_zero_that_the_nodes_were_flashed_with(tmp_path):
    samples, firsts = stream(0)
    policy = quickly(write_site(tmp_path / "a", samples + 100_000, firsts, limit_counts=100_900))
    samples[:, 1400:1410] = 5000
    result = backtest(policy, write_site(tmp_path / "b", samples + 95_600, firsts))
    assert policy.nodes[0].sensor.zero_counts > 70_000
    assert result.detection_probability > 0.95
    assert np.nanmax(result.readings[0].values) == 100_600


@pytest.mark.parametrize("stored", ["format2/packet.json", "format3/policy.json"])
def test_policies_of_earlier_formats_are_played(stored, tmp_path):
    old = load_policy(FIXTURES / stored)
    rng, rows, lines = np.random.default_rng(0), np.arange(3000), {}
    for node in old.nodes:
        sensor = node.sensor
        quiet = rng.normal(
            sensor.offset_counts, min(sensor.noise_counts, abs(sensor.signal_counts) / 2), len(rows)
        )
        lines[node.name] = np.rint(quiet + 4 * sensor.signal_counts * (rows % 1000 // 20 == 40))
    table = np.column_stack([rows * old.slot_s, *lines.values()])
    np.savetxt(
        tmp_path / "log.csv", table, "%.0f", ",", header=",".join(["seconds", *lines]), comments=""
    )
    listed = (f"{row * old.slot_s:.0f},{(row + 30) * old.slot_s:.0f}" for row in (800, 1800, 2800))
    network_file = write_site(
        tmp_path / "a", np.zeros((1, 1)), [], {"slot_s": old.slot_s}, harvest={"mean_j": 1}
    )
    (tmp_path / "a" / "events.csv").write_text("\n".join(["start,end", *listed]))
    nodes = [{"name": name, "sensor": {"file": "../log.csv", "column": name}} for name in lines]
    network_file.write_text(tomli_w.dumps(read_toml(network_file) | {"node": nodes}))
    result = backtest(old, network_file)
    assert len(result.events) == 3 * len(old.zones)
    assert result.detection_probability > 0.9


def test_what_cannot_be_played_is_refused(policy, tmp_path):
    samples, firsts = stream(0)
    with pytest.raises(InputError, match="lacks the policy's n1"):
        backtest(policy, write_site(tmp_path, samples[:1], firsts))
    with pytest.raises(InputError, match="sample every 600 s"):
        backtest(policy, write_site(tmp_path, samples, firsts, {"slot_s": 1200}))
    assert "no sensor log" in run("backtest", FIXTURES / "format2/packet.json", status=2).stderr
    assert "analog link" in run("backtest", solved_file(PAPER), status=2).stderr
