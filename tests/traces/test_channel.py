import pytest

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.traces import load_channel
from ehwsn_deploy.traces.source import ChannelSource


@pytest.fixture
def channel(save):
    return lambda content, **keys: load_channel(
        ChannelSource(file="log.csv", column="g", **keys), save(content).parent
    )


def test_rssi_at_a_transmit_power(channel):
    assert channel("g\n-66\n-96\n", transmit_dbm=4).gains == pytest.approx([1e-7, 1e-10], abs=0)


def test_without_times_there_is_one_gain_a_slot(channel):
    log = channel("g\n1\nNA\n2\n3\n")
    assert log.times_s is None
    assert log.at_slots(0.1, 2, 5).tolist() == [3, 1, 2, 3, 1]


def test_gains_hold_and_wrap_round(channel):
    log = channel("g\n1\n2\n3\n", period_s=0.2)
    assert log.at_slots(0.1, 0, 8).tolist() == [1, 1, 2, 2, 3, 3, 1, 1]
    assert log.at_slots(0.2, 49_999_998, 3).tolist() == [1, 2, 3]
    assert log.at_slots(0.5, 0, 3).tolist() == [1, 3, 3]


def test_runs_are_joined_short_gaps_held_and_long_ones_cut(channel):
    times = [50, 51, 52, 54, 55, 10, 11, 12, 900, 901]
    log = channel("sec,g\n" + "".join(f"{time},{n}\n" for n, time in enumerate(times)))
    assert log.times_s.tolist() == [0, 1, 2, 4, 5, 6, 7, 8, 9, 10]
    assert log.warnings == (
        "log.csv: 1 backward step (first: line 7); the rows are joined in file order",
        "log.csv: 2 gaps of 14.8 min in all (first: line 4); the last gain is held, "
        "but 1 of over 10 periods cut out",
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [({}, "line 2: -70 .* give transmit_dbm"), ({"transmit_dbm": 0}, "line 3: 127 .* missing")],
)
def test_impossible_values(channel, keys, message):
    with pytest.raises(InputError, match=message):
        channel("g\n-70\n127\n", **keys)
