import pytest

from benchmarks.uplinks import T0
from ehwsn_deploy.gateway import clock
from ehwsn_deploy.policy import save_policy
from tests.gateway.broker import broker  # noqa: F401
from tests.gateway.network import POLICY
from tests.gateway.phone import phone  # noqa: F401


class Computer:
    """Stands in for the module `time`. It starts three years after T0."""

    now_s = T0 + 1e8
    _booted_s = T0

    def step(self, step_s):
        """As NTP does, which leaves the monotonic clock alone."""
        self.now_s += step_s
        self._booted_s += step_s

    def time_ns(self):
        return round(self.now_s * 1e9)

    def monotonic_ns(self):
        return round((self.now_s - self._booted_s) * 1e9)


@pytest.fixture
def computer(monkeypatch):
    monkeypatch.setattr(clock, "computer", Computer())
    return clock.computer


@pytest.fixture
def policy_file(tmp_path):
    save_policy(POLICY, tmp_path / "policy.json")
    return tmp_path / "policy.json"


@pytest.fixture(autouse=True)
def state_home(tmp_path, monkeypatch):
    """Each test's gateways start without a state."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state-home"))
    return tmp_path / "state-home"
