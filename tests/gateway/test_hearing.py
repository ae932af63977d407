"""What is said, and to whom, when the gateway loses its broker or hears nothing."""

from types import SimpleNamespace

import pytest

from ehwsn_deploy.gateway.service import hearing
from ehwsn_deploy.gateway.service.broker import Connected, Disconnected
from tests.gateway.network import HOUR, POLICY, SILENT_AFTER_S, kinds

KEPT, FORGOTTEN, GONE = Connected(True), Connected(False), Disconnected("gone")


class Run:
    """A gateway that has just subscribed, with the events that people and programs have got."""

    def __init__(self, computer):
        self._computer, self.people, self.programs = computer, [], []
        self.record = hearing.HearingRecord(qos=1)
        self.restart()
        self.play(FORGOTTEN)

    def restart(self, after_s=0):
        self._computer.now_s += after_s
        self.hearing = hearing.Hearing(POLICY, self.record)

    def play(self, *steps):
        """A step is a change of the connection, "report", or the seconds that pass."""
        for step in steps:
            news = []
            if isinstance(step, Connected):
                news = self.hearing.connect(step)
            elif isinstance(step, Disconnected):
                news = self.hearing.lose(step)
            elif step != "report":
                self._computer.now_s += step
            news += self.hearing.pass_time(has_heard=step == "report")
            self.people += (each.event for each in news if each.for_people)
            self.programs += (each.event for each in news if each.for_programs)


@pytest.fixture
def run(computer, monkeypatch):
    monkeypatch.setattr(hearing, "time", SimpleNamespace(monotonic=lambda: computer.now_s))
    return Run(computer)


def test_short_losses_wake_nobody_until_they_add_up(run):
    for _ in range(20):
        run.play("report", GONE, 100, KEPT, HOUR)
    assert (run.people, kinds(run.programs)) == ([], 20 * ["broker_lost", "broker_back"])
    run.play(GONE, 100, KEPT, 1, GONE, 100, KEPT)
    assert kinds(run.people) == ["broker_lost", "broker_back"]


def test_a_long_loss_is_told_once_though_the_gateway_restarts(run):
    run.play(GONE, 200, 200)
    run.restart(after_s=100)
    run.play(GONE, 200, FORGOTTEN)
    assert kinds(run.people) == ["broker_lost", "broker_back"]
    assert run.people[1]["deaf_s"] == 700


def test_people_learn_of_credentials_that_end_every_run_at_once(run):
    for _ in range(50):
        run.restart(after_s=5)
        run.play(Disconnected("refused", is_misconfigured=True))
    assert [told["reason"] for told in run.people] == ["refused"]


@pytest.mark.parametrize(
    ("qos", "session", "away_s", "said", "told"),
    [
        (1, KEPT, 600, False, False),
        (1, KEPT, 2 * HOUR, True, True),
        (1, FORGOTTEN, 600, True, True),
        (0, KEPT, 600, True, True),
        (0, KEPT, 10, True, False),
    ],
)
def test_it_says_for_how_long_reports_may_have_been_lost(run, qos, session, away_s, said, told):
    run.play(30)
    run.record.qos = qos
    run.restart(away_s)
    run.play(session)
    assert [(each["event"], each["deaf_s"]) for each in run.programs] == [
        ("was_deaf", away_s)
    ] * said
    assert run.people == run.programs * told


def test_it_is_deaf_soon_if_it_has_never_heard_and_else_when_a_node_is_overdue(run):
    run.play(599)
    assert run.hearing.is_listening
    run.play(2, "report", SILENT_AFTER_S - 1)
    assert kinds(run.people) == ["deaf", "hearing_again"]
    run.restart()
    run.play(KEPT, 2)
    assert (run.people[-1]["event"], run.hearing.is_listening) == ("deaf", False)
