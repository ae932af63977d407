"""Backlogs, masts with wrong clocks, and the other things that real servers deliver."""

import json
import random
from pathlib import Path

import pytest

from benchmarks.uplinks import T0, iso, payload, things_stack
from ehwsn_deploy import Gateway, load_policy
from tests.gateway.network import BARN, DAY, GATE, HALF, HOUR, POLICY

FOLDER = Path(__file__).parent.parent / "fixtures" / "uplinks"
pytestmark = pytest.mark.usefixtures("computer")


def events_of(name, **changes):
    gateway = Gateway(load_policy(FOLDER / "policy.json").model_copy(update=changes))
    lines = (FOLDER / f"{name}.ndjson").read_text().splitlines()
    return [event for line in lines for event in gateway.feed(line)]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("backlog-tts", []),
        ("fast-mast-chirpstack", ["alarm 09:10:15"]),
        ("slow-mast-chirpstack", ["alarm 09:10:15"]),
        ("held-duplicates-tts", ["alarm 09:00:10", "repeated", "repeated"]),
        ("storage-export-tts", ["alarm 09:00:10"]),
        ("stuck-sensor", ["noisy 09:20:00"]),
    ],
)
def test_a_servers_file_gives_its_right_events(name, expected):
    told = [e.get("kind") or f"{e['event']} {e['time'][11:19]}" for e in events_of(name)]
    assert told == expected


def test_uplinks_on_another_port_are_no_reports(computer):
    computer.now_s = T0 + 4 * 365 * DAY
    assert events_of("other-port", lorawan_port=1) == []
    assert events_of("other-port")[0]["event"] == "other_table"


def line(arrival_s, node, counter, **stamps_s):
    """Two of these within a minute make an alarm."""
    message = json.loads(things_stack(arrival_s, node, payload(node, HALF), counter))
    message["uplink_message"]["rx_metadata"] = [
        {"gateway_ids": {"gateway_id": mast}, "time": iso(stamp_s)}
        for mast, stamp_s in stamps_s.items()
    ]
    return json.dumps(message)


def alarms(lines, gateway=None):
    gateway = gateway or Gateway(POLICY)
    return [e["time"] for each in lines for e in gateway.feed(each) if e["event"] == "alarm"]


def traffic(seed):
    """Times and senders of quiet reports, with three events among them, and the alarms' times."""
    rng, time_s, packets, alarms_s = random.Random(seed), T0, [], []
    for place in range(30):
        time_s += rng.randrange(150, 900)
        packets.append((time_s, GATE))
        if place % 10 == 5:
            packets.append((time_s + 20, BARN))
            alarms_s.append(time_s + 20)
    return packets, alarms_s


@pytest.mark.parametrize("error_s", [0, 300, -1800, 400 * DAY, -9000 * DAY])
@pytest.mark.parametrize("seed", range(3))
def test_a_backlog_raises_the_alarms_of_its_events_at_their_own_times(error_s, seed):
    packets, alarms_s = traffic(seed)
    back_s = packets[-5][0] + 1
    lines = [
        line(max(time_s, back_s + n / 50) if n > 3 else time_s, node, n, mast=time_s + error_s)
        for n, (time_s, node) in enumerate(packets)
    ]
    assert alarms(lines) == list(map(iso, alarms_s))


@pytest.mark.parametrize("error_s", [0, 400 * DAY])
def test_a_backlog_from_a_mast_never_heard_before_is_dated_by_its_arrival(error_s):
    packets, alarms_s = traffic(0)
    lines = [
        line(T0 + DAY + n / 50, node, n, mast=time_s + error_s)
        for n, (time_s, node) in enumerate(packets)
    ]
    assert [time[:19] for time in alarms(lines)] == [iso(T0 + DAY)[:19]] * len(alarms_s)


@pytest.mark.parametrize(
    "clock",
    [
        lambda time_s: T0,
        lambda time_s: T0 + (time_s - T0) * 1.01,
        lambda time_s: T0 + (time_s - T0) * 0.99,
        lambda time_s: time_s + HOUR * (time_s > T0 + 1000),
        lambda time_s: time_s - HOUR * (time_s > T0 + 1000),
    ],
    ids=["stopped", "fast", "slow", "steps on", "steps back"],
)
def test_a_mast_with_a_bad_clock_changes_no_live_alarm(clock):
    packets, alarms_s = traffic(1)
    lines = [line(t, node, n, mast=clock(t)) for n, (t, node) in enumerate(packets)]
    assert len(alarms(lines)) == len(alarms_s)


def test_one_masts_backlog_neither_joins_nor_repeats_what_another_delivered_live():
    known = [line(T0 - 900, GATE, 1, near=T0 - 900, far=T0 - 700)]
    live = [line(T0 + 10 * n, node, 2, near=T0 + 10 * n) for n, node in enumerate((GATE, BARN))]
    later = [
        line(T0 + HOUR, GATE, 2, far=T0 + 200),
        line(T0 + HOUR + 0.1, BARN, 2, far=T0 + 210),
        line(T0 + HOUR + 0.2, BARN, 3, far=T0 + 2000),
        line(T0 + HOUR + 9, GATE, 3, near=T0 + HOUR + 9),
    ]
    assert alarms(known + live + later) == [iso(T0 + 10)]


def test_the_log_of_a_backlog_gives_the_same_alarms_again():
    packets, alarms_s = traffic(2)
    lines = [
        line(T0 + DAY + n / 50 if n else t, node, n, mast=t) for n, (t, node) in enumerate(packets)
    ]
    log = []
    assert alarms(lines, Gateway(POLICY, log=log.append)) == alarms(log) == list(map(iso, alarms_s))
