"""`--state` over several runs: its size, and receivers that change."""

import json

import pytest

from benchmarks.uplinks import T0, payload, plain
from ehwsn_deploy.gateway.service import serving, state
from tests.gateway.broker import HOST, spare_port
from tests.gateway.network import GATE, HOUR, STRONG, WEAK, kinds
from tests.support import run


@pytest.fixture
def replay(policy_file, tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", HOST)

    def events(reports, *options):
        lines = (plain(T0 + time_s, GATE, payload(GATE, grade)) for time_s, grade in reports)
        (tmp_path / "log").write_text("\n".join(lines))
        result = run("gateway", policy_file, "--input", tmp_path / "log", *options)
        return list(map(json.loads, result.stdout.splitlines()))

    return events


def test_a_run_over_a_file_keeps_nothing_by_default(replay, state_home):
    assert replay([(0, STRONG)]) == replay([(0, STRONG)]) != []
    assert not state_home.exists()


def test_the_state_does_not_grow_with_the_years(replay, tmp_path):
    sizes = []
    for year in range(4):
        hours = range(year * 8760, (year + 1) * 8760, 2)
        replay(((HOUR * h, WEAK if h % 100 else STRONG) for h in hours), "--state", tmp_path)
        sizes.append((tmp_path / state.FILE_NAME).stat().st_size)
    assert max(sizes) < 1.2 * sizes[0] < 2**18


@pytest.mark.parametrize("is_corrected", [True, False])
def test_what_waited_for_a_wrong_url_goes_to_the_new_one_or_is_told_as_lost(
    replay, phone, tmp_path, monkeypatch, is_corrected
):
    with monkeypatch.context() as patch:
        patch.setattr(serving, "_FLUSH_AT_THE_END_S", 0)
        wrong = f"json://{HOST}:{spare_port()}"
        (alarm,) = replay([(0, STRONG)], "--state", tmp_path, "--notify", wrong)
    events = replay([], "--state", tmp_path, *["--webhook", phone.url] * is_corrected)
    if is_corrected:
        assert (events, phone.next_event()) == ([], alarm)
    else:
        assert (kinds(events), events[0]["lost"]) == (["delivery_lost"], alarm)
