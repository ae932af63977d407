"""The link under injected faults: no false pass, no false mismatch, no slot twice, no hang."""

import json
import random
from collections import Counter

import numpy as np
import pytest

from ehwsn_deploy.errors import CheckError, SetupError
from ehwsn_deploy.hil import frames, identify, protocol, run_hil
from ehwsn_deploy.hil.checks import check_replay, check_table
from ehwsn_deploy.hil.diagnosis import CorruptionError, CrashError, SilenceError
from ehwsn_deploy.hil.port import PortLostError
from ehwsn_deploy.hil.session import Session, open_transport
from ehwsn_deploy.model.draw import draw_slots
from ehwsn_deploy.model.spec import Q16
from ehwsn_deploy.slots import Slots
from tests.hil.bench import EXAM, NODE, POLICY, Agent, FaultyBoard, after
from tests.support import make_policy, run


def numbered_slots(count):
    """Slots whose harvest in Q16 is 37 times their number, so the node's record names them."""
    [drawn] = draw_slots(POLICY, NODE, count, seed=1)
    harvest_j = (37 * np.arange(count) + 0.5) * POLICY.energy_unit_j / Q16
    return [Slots(drawn.event, drawn.sample_counts, drawn.channel_gain, harvest_j)]


def replay(count):
    with open_transport("sim", protocol.BAUD, 5) as transport:
        return check_replay(Session(transport), EXAM, numbered_slots(count)), transport.stats


@pytest.mark.slow
def test_a_thousand_faults_bring_no_false_mismatch_and_no_slot_twice(plug):
    injected = Counter()
    for seed in range(8):
        board = plug(FaultyBoard, seed=seed)
        check, stats = replay(4000)
        assert (check.cases, check.mismatches) == (4000, 0)
        lives = [[q16 // 37 for q16 in life] for life in (*board.lives, board.agent.harvests())]
        for life in filter(None, lives):
            assert life == list(range(life[0], life[0] + len(life)))
        assert set().union(*lives) == set(range(4000))
        assert 0 < stats.resets <= len(board.lives)
        assert 0 < stats.retries < 6 * board.injected.total()
        assert stats.reconnects > 0
        injected += board.injected
    assert injected.total() >= 1000
    assert len(injected) == len(FaultyBoard.BYTE_FAULTS + FaultyBoard.BOARD_FAULTS)


@pytest.mark.slow
def test_a_thousand_faults_bring_no_false_pass(plug, tmp_path):
    edit = (r"\(sample >= ", "(sample % 256 != 77 && sample >= ")
    mutant = Agent(POLICY, tmp_path, edit)

    def findings():
        [node] = run_hil(POLICY, port="sim", slots=2000).nodes
        return [(check.cases, check.mismatches, check.examples) for check in node.checks]

    plug(agent=mutant)
    on_a_clean_line, faults = findings(), 0
    assert on_a_clean_line[-1][1] == 1
    for seed in range(100):
        board = plug(FaultyBoard, agent=mutant, seed=seed)
        assert findings() == on_a_clean_line
        faults += board.injected.total()
        if faults >= 1000:
            break
    assert faults >= 1000


def test_a_clean_line_is_kept_busy_but_never_overruns_64_bytes(plug):
    board = plug()
    check, stats = replay(2000)
    assert (board.overruns, stats.retries, stats.damaged_frames) == (0, 0, 0)
    assert max(check.wire_bytes) * 10 / protocol.BAUD > 0.8 * board.clock.now  # Simulated time.


def test_a_node_that_overstates_its_buffer_still_passes(plug):
    board = plug()
    with open_transport("sim", protocol.BAUD, 5) as transport:
        session = Session(transport)
        board.to_node = lambda data: data[:64]
        assert check_table(session, EXAM).mismatches == 0
    assert session.stats.retries > 0


def test_a_line_that_silently_loses_one_frame_in_five_each_way(plug):
    board, rng = plug(), random.Random(0)
    board.to_node = board.from_node = lambda data: b"" if rng.random() < 0.2 else data
    check, stats = replay(5000)
    assert (check.cases, check.mismatches) == (5000, 0)
    assert stats.retries > 200


def test_retries_pause_for_a_bootloader_that_waits_for_silence(plug):
    board = plug()

    def to_node(data):
        if board.clock.now < board.deaf_until:
            board.deaf_until = board.clock.now + 1.5
        return data

    board.to_node = to_node
    after(board, 20, lambda: board.reset(boot_s=1.5))
    check, stats = replay(1000)
    assert (check.cases, check.mismatches, stats.resets) == (1000, 0, 1)


def test_a_slow_line_needs_no_retries(plug):
    plug(baud=1200)
    [node] = run_hil(POLICY, port="sim", baud=1200, slots=50).nodes
    assert (node.mismatches, node.link.retries) == (0, 0)


@pytest.mark.slow
def test_sequence_numbers_wrap(firmware):
    result = run_hil(POLICY, firmware=firmware, slots=7 * protocol.SEQUENCES + 100)
    assert (result.mismatches, result.nodes[0].link.resets) == (0, 0)


@pytest.mark.parametrize("replies", [2, 3, 30, 100, 250, 300])
def test_a_reset_at_any_stage_is_reported_though_the_run_passes(plug, policy_file, replies):
    board = plug()
    after(board, replies, lambda: board.reset(boot_s=1.5))
    result = run("hil", policy_file, "--port", "sim", "--slots", 1000, "--json")
    report = json.loads(result.stdout)
    assert (report["resets"], report["mismatches"], report["slots"]) == (1, 0, 1000)
    assert "north: the node was reset" in result.stderr


def test_a_board_that_comes_back_with_another_table_fails(plug, tmp_path):
    board, other = plug(), Agent(make_policy(), tmp_path)
    after(board, 20, lambda: setattr(board, "agent", other))
    with pytest.raises(CheckError, match="was reset and now holds"):
        replay(1000)


def test_a_node_that_resets_at_every_slot_is_given_up(plug):
    board = plug()

    def to_node(data):
        if len(data) > 60:
            board.reset()
        return data

    board.to_node = to_node
    with pytest.raises(SetupError, match="resets every time it is sent a `slot`"):
        replay(100)


@pytest.mark.parametrize(
    ("spoil", "error"),
    [(lambda data: b"", SilenceError), (lambda data: data[:9] + data[10:], CorruptionError)],
)
def test_retries_are_bounded(plug, spoil, error):
    board = plug()
    after(board, 20, lambda: setattr(board, "from_node", spoil))
    with pytest.raises(error, match=r"`slot` request in 5\.\d s and \d\d? retries"):
        replay(1000)
    assert board.clock.now < 8


@pytest.mark.parametrize("resets", [False, True])
@pytest.mark.parametrize(
    ("cut", "words", "error", "told"),
    [
        (0, b"HardFault at 0x080012f4\r\n", CrashError, "prints 'HardFault at 0x080012f4"),
        (20, b"PANIC\r\n", CrashError, "prints '.*PANIC"),
        (0, b"slot 1: units 9\n" * 99, CrashError, "crashed or has left the agent"),
        (0, b"\xfe\xf8", CrashError, "last bytes were fe f8"),
        (0, b"", SilenceError, "hangs"),
    ],
    ids=["handler", "mid-reply", "application", "noise", "silence"],
)
def test_firmware_that_answers_and_then_crashes_is_told_so(plug, resets, cut, words, error, told):
    """With `resets`, it first forgets the session, and crashes at the new greeting."""
    board = plug()

    def crash(reply):
        [message] = frames.Decoder().feed(reply)
        if resets and message[0] != protocol.REPLY | protocol.HELLO:
            return reply
        board.deaf_until = 1000
        return reply[:cut] + words

    def doom():
        board.from_node = crash
        if resets:
            board.agent.boot()

    after(board, 20, doom)
    with pytest.raises(error, match=told) as caught:
        replay(1000)
    assert "had been answering" in str(caught.value)
    assert "other firmware" not in str(caught.value)


def test_a_port_that_never_returns_is_given_up(plug):
    board = plug()
    after(board, 20, lambda: board.unplug(1000))
    with pytest.raises(PortLostError, match="vanished and did not return within 5 s"):
        replay(1000)


def test_log_lines_between_frames_cost_no_retries(plug):
    plug().from_node = lambda data: b"rssi -71 dBm\r\n" + data
    check, stats = replay(500)
    assert (check.mismatches, stats.retries) == (0, 0)


def test_the_replies_of_an_earlier_run_cannot_pass_for_this_one(plug):
    recorded = []
    plug().from_node = lambda data: recorded.append(data) or data
    replay(20)
    board = plug()
    board.from_node = lambda _data: b"".join(recorded)
    with pytest.raises(SetupError, match="no answer to the greeting"):
        identify("sim")
