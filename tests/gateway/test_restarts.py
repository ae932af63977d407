"""A gateway that is stopped or killed goes on as if it had not been."""

import contextlib
import itertools
import json
import os
import random
import signal
import subprocess
import sys
import time

import pytest

from benchmarks.uplinks import T0, payload, things_stack
from ehwsn_deploy.policy import save_policy
from tests.gateway.broker import (
    UP,
    Lines,
    environment,
    needs_mosquitto,
    running,
    subscribed,
    until,
)
from tests.gateway.network import BARN, GATE, HALF, HOUR, STRONG, WEAK, WELL, talkative
from tests.support import make_packet_policy

pytestmark = needs_mosquitto

_FORKING = """
import os, sys
from ehwsn_deploy.cli import main
from ehwsn_deploy.gateway.service import claim, outbox, startup
claim.ANSWERED_WITHIN_S, outbox._FIRST_RETRY_S = 0, 0.01
for _ in sys.stdin:
    if not (child := os.fork()):
        os.dup2(2, 1)
        main()
    print(child, flush=True)
    sys.stdin.readline()
    os.kill(child, 9)
    print(os.waitpid(child, 0)[1], flush=True)
"""
"""Starts a gateway at one line of input and kills it at the next, and imports only once."""


def uplink(time_s, node, grade, counter=0):
    return things_stack(T0 + time_s, node, payload(node, grade), counter or round(time_s) + 2)


def test_reports_that_arrive_while_it_is_away_raise_their_alarm(broker, policy_file, state_home):
    with subscribed(policy_file, broker) as gateway:
        broker.publish(UP, uplink(0, GATE, HALF), "{")
        gateway.messages.wait_for("broken")
        gateway.stop()
    broker.publish(UP, uplink(1, BARN, HALF))
    with subscribed(policy_file, broker) as gateway:
        assert gateway.next_event()["nodes"] == ["barn", "gate"]
        broker.publish(UP, uplink(2, WELL, STRONG), qos=0)
        assert gateway.next_event()["nodes"] == ["well"]  # And no word of having been deaf.
        gateway.stop()
    with subscribed(policy_file, broker) as gateway:  # A broker keeps nothing of QoS 0.
        told = gateway.next_event()
        assert (told["event"], told["deaf_s"] > 0) == ("was_deaf", True)
    assert len(list(state_home.glob("ehwsn-deploy/*/gateway.sqlite"))) == 1


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGTERM])
def test_a_waiting_alarm_outlives_the_gateway(broker, phone, policy_file, tmp_path, ending):
    phone.status_for = lambda _: 503
    options = {"STATE_DIRECTORY": str(tmp_path / "unit"), "EHWSN_WEBHOOK_URL": phone.url}
    with subscribed(policy_file, broker, **options) as gateway:
        broker.publish(UP, uplink(0, GATE, STRONG))
        gateway.messages.wait_for("trying again")
        gateway.stop(ending)
        (alarm,) = map(json.loads, gateway.output)
    phone.status_for = lambda _: 200
    with subscribed(policy_file, broker, **options):
        assert phone.next_event() == alarm
    assert (tmp_path / "unit" / "gateway.sqlite").exists()


def test_a_restart_during_an_incident_with_a_new_policy_changes_no_state(broker, policy_file):
    dead = talkative("dead", zone="south", silent_after_s=HOUR, seed=4)
    save_policy(make_packet_policy(GATE, WELL, dead, threshold=100), policy_file)
    alarm, heard = "farm/zone/north/alarm", "farm/node/dead/heard"
    with broker.watching("farm/#") as messages:
        with subscribed(policy_file, broker, "--publish", "farm") as gateway:
            until(messages, "farm/status", "online")
            lines = uplink(0, WELL, WEAK), uplink(1, WELL, WEAK), uplink(2 * HOUR, GATE, STRONG)
            broker.publish(UP, *lines)
            assert gateway.next_event("alarm")["incident"] == 1
            until(messages, alarm, "ON")
        until(messages, "farm/status", "offline")  # Its will, after the kill.

        save_policy(make_packet_policy(GATE, BARN, WELL, dead, threshold=90), policy_file)
        with subscribed(policy_file, broker, "--publish", "farm") as gateway:
            seen = until(messages, alarm)
            seen |= until(messages, "farm/status", "online")
            assert (seen[alarm], seen[heard], seen["farm/node/barn/heard"]) == ("ON", "OFF", "ON")
            assert float(seen["farm/node/gate/volts"]) > 2.2
            broker.publish(UP, uplink(3 * HOUR, WELL, STRONG))
            assert gateway.next_event("all_clear")["incident"] == 1
            assert gateway.next_event("alarm")["incident"] == 2
            until(messages, alarm, "OFF")


@contextlib.contextmanager
def forking(*words):
    """A context manager for each life of a gateway, which ends with SIGKILL."""
    command = [sys.executable, "-c", _FORKING, "gateway", *words]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with running(command, env=environment(), **pipes) as parent, parent.stdin:
        answers, said = Lines(parent.stdout), Lines(parent.stderr)

        @contextlib.contextmanager
        def life():
            print(file=parent.stdin, flush=True)
            next(answers)
            try:
                yield said
            finally:
                print(file=parent.stdin, flush=True)
                assert os.WIFSIGNALED(int(next(answers))), "it has ended by itself"

        yield life


def traffic(rng):
    """Two days, with events that no single report can raise, and a node that falls silent."""
    reports = []
    for start_s in range(0, 48 * HOUR, HOUR):
        nodes = [GATE, BARN] + [WELL] * (not 10 * HOUR < start_s < 20 * HOUR)
        reports += [
            (start_s + 600 * n + rng.uniform(0, 9), node, WEAK) for n, node in enumerate(nodes)
        ]
        for spell in range(rng.choice([0, 1, 1, 3])):
            time_s = start_s + 1800 + 120 * spell
            reports += [(time_s, GATE, HALF), (time_s + rng.uniform(1, 9), BARN, HALF)]
    reports += [(49 * HOUR, WELL, STRONG)]
    return [uplink(*report) for report in reports]


def first_tellings(events):
    """Each event once, without the time of those that a timer gives, up to the last alarm.

    The node's two notices may come after that, since incidents go first.
    """
    seen = []
    for event in events:
        told = {key: value for key, value in event.items() if key != "time" or "nodes" in event}
        if told not in seen and told["event"] != "was_deaf":
            seen.append(told)
        if {"south", "heard_again"} <= {each.get("zone", each["event"]) for each in seen}:
            return seen
    pytest.fail("the last alarm has not come")


def incidents_and_others(events):
    """Each keeps its order, but incidents may overtake the others."""
    return [
        [event for event in events if ("incident" in event) == is_in] for is_in in (True, False)
    ]


def test_it_is_killed_at_random_moments_and_receivers_get_what_an_unbroken_run_gives(
    broker,
    phone,
    policy_file,
    tmp_path,
):
    rng, outages = random.Random(30), random.Random(1)
    lines = traffic(rng)
    phone.status_for = lambda _: outages.choice([200, 200, 503])

    def received(name, kills):
        words = [policy_file, "--broker", broker.url, "--topic", name, "--publish", name]
        words += ["--state", tmp_path / name, "--webhook", phone.url]
        cuts = [0, *sorted(rng.sample(range(len(lines) - 1), kills))]
        with broker.subscriber(f"{name}/event/#", "-q", "1") as subscriber, forking(*words) as life:
            with life() as said:  # The broker keeps nothing before the first subscription.
                said.wait_for("subscribed to")
            for start, end in itertools.pairwise(cuts):
                with life():
                    time.sleep(rng.uniform(0, 0.06))
                    broker.publish(name, *lines[start:end])
                    time.sleep(rng.expovariate(50))
            with life():
                broker.publish(name, *lines[cuts[-1] :])
                published = map(json.loads, Lines(subscriber.stdout))
                return [first_tellings(each) for each in (iter(phone.next_event, None), published)]

    unbroken, broken = received("unbroken", kills=0), received("broken", kills=40)
    for expected, got in zip(unbroken, broken, strict=True):
        incidents, others = incidents_and_others(expected)
        assert len(incidents) > 60
        assert [event["event"] for event in others] == ["silent", "heard_again"]
        assert incidents_and_others(got) == [incidents, others]
