"""What a column means, and the doubts that a solve must hear."""

import contextlib
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.phrases import duration
from ehwsn_deploy.schema import validate
from ehwsn_deploy.traces import load_channel, load_harvest
from ehwsn_deploy.traces.source import ChannelSource, HarvestSource

COUNTER = {"joules_per_value": 1, "cumulative": True}


def log_of(values, period_s=1, heading="p"):
    rows = (f"{n * period_s},{value}\n" for n, value in enumerate(values) if value is not None)
    return f"sec,{heading}\n" + "".join(rows)


@pytest.mark.parametrize(
    ("keys", "energy_j"),
    [
        ({"watts_per_value": 0.5}, [2, 0, 6]),
        ({"load_ohms": 4, "volts_per_value": 2}, [8, 0, 72]),
        ({"load_ohms": 4, "volts_per_value": -2}, [0, 18, 0]),
        ({"current_column": "i"}, [20, 0, 0]),
        ({"current_column": 3, "volts_per_value": 2, "amps_per_value": -0.25}, [0, 12, 6]),
        ({"joules_per_value": 3}, [6, 0, 18]),
    ],
)
def test_each_meaning_and_its_scale(save, keys, energy_j):
    folder = save("sec,p,i\n0,2,5\n2,-3,4\n4,6,-1\n").parent
    source = HarvestSource(file="log.csv", column="p", **keys)
    own, shared = (load_harvest(s, folder, 2) for s in (source, source.unscaled()))
    assert own.energy_j == pytest.approx(energy_j)
    assert shared.energy_j * source.scale == pytest.approx(energy_j)
    assert source.unscaled().scale == 1


def test_a_missing_current_is_a_gap(harvest):
    log = harvest("sec,p,i\n0,2,5\n1,3,NA\n2,4,1\n", 1, current_column="i", gaps="zero")
    assert log.energy_j.tolist() == [10, 0, 4]
    assert "1 gap of 1 s" in log.warnings[1]


def test_swapped_leads_are_refused(harvest):
    with pytest.raises(InputError, match="sign of volts_per_value"):
        harvest(log_of([-2, -3]), 1, load_ohms=1)


@pytest.mark.filterwarnings("error")
def test_each_rows_energy_is_kept_whatever_its_time(harvest):
    log = harvest("sec,p\n0,4\n2,4\n3,6\n6,NA\n8,2\n", 1, joules_per_value=1, gaps="zero")
    assert log.energy_j == pytest.approx([2, 2, 4, 2, 2, 2, 0, 0, 1, 1])


@pytest.mark.parametrize(
    ("totals", "rises", "warning"),
    [
        ([10, 11, 13, 1, 4], [1, 2, 1, 3], "1 reset (first: line 5)"),
        ([0, 2, 0, 2, 0, 3], [2, 0, 2, 0, 3], "2 resets"),
        ([812, 813, 500, 502], [1, 0, 2], "1 reset"),
        ([812, 813, 0, 0, 816, 817], [1, 1, 1, 1, 1], "2 dropouts (first: line 4)"),
        ([812, 0, 814], [1, 1], "1 dropout"),
        ([100, 103, 102, 103, 105], [3, 0, 0, 2], "1 small fall"),
        ([100, 103, 95, 96, 98], [3, 0, 1, 2], "1 correction"),
        ([20, 22, 15, 16, 18], [2, 0, 1, 2], "1 reset"),
        ([100, 99, 99, 100, 99, 99, 100], [0] * 6, "2 small falls"),
        ([1, 2, "unavailable", 6], [1, 2, 2], "rise is spread evenly"),
        ([1, 2, 3, None, None, None, 11, 12], [1, 1, 2, 2, 2, 2, 1], "rise is spread evenly"),
    ],
)
def test_counters(harvest, totals, rises, warning):
    log = harvest(log_of(totals), 1, **COUNTER)
    assert log.energy_j == pytest.approx(rises)
    assert warning in log.warnings[-1]


def test_a_counter_gives_back_the_rises_that_made_it(harvest):
    for seed in range(20):
        rises = np.random.default_rng(seed).integers(1, 10, (4, 30))
        totals = np.append(0, rises.cumsum(axis=1))  # It resets after each 30 rows.
        log = harvest(log_of(totals), 1, **COUNTER)
        assert log.energy_j == pytest.approx(rises.ravel())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"load_ohms": 1, "current_column": "i"}, "give either"),
        ({"watts_per_value": 1, "volts_per_value": 1}, "volts_per_value goes with"),
        ({"load_ohms": 1, "amps_per_value": 1}, "amps_per_value goes with"),
        ({"watts_per_value": 1, "cumulative": True}, "cumulative goes with"),
        ({"load_ohms": 1, "volts_per_value": 0}, "volts_per_value: is 0"),
        ({"load_ohms": 1, "file": ["a", "a"]}, "'a' more than once"),
        ({"load_ohms": 1, "file": []}, "should be a file's name, or a list"),
        ({"load_ohms": 1, "time_format": "%Q"}, "no format for strptime"),
        ({"load_ohms": 1, "time_format": "yyyy-mm-dd"}, "no format for strptime"),
        ({"load_ohms": 1, "time_format": "%H", "period_s": 1}, "remove one"),
    ],
)
def test_keys_that_do_not_go_together(keys, message):
    with pytest.raises(InputError, match=message):
        validate(HarvestSource, {"file": "a", "column": "p"} | keys, "network.toml")


@pytest.mark.parametrize(
    ("content", "scale"),
    [
        (log_of([1, 2], heading="panel_mV"), "0.001"),
        (log_of([1, 2], heading="panelmV"), "0.001"),
        (log_of([1, 2], heading="V_MV"), "0.001"),
        (log_of([1, 2], heading="Millivolts"), "0.001"),
        (log_of([1, 2], heading="U [µV]"), "1e-06"),
        ("sec,p\ns,mV\n0,1\n1,2\n", "0.001"),
        (log_of(["1mV", "2mV"]), "0.001"),
        (log_of([1, 2], heading="PV (V)"), None),
        (log_of([1, 2], heading="UV_max"), None),
    ],
)
def test_a_heading_in_other_volts(harvest, content, scale):
    refusal = pytest.raises(InputError, match=f"volts_per_value = {scale}$")
    with refusal if scale else contextlib.nullcontext():
        harvest(content, 1, column=2, load_ohms=1)
    assert harvest(content, 1, column=2, load_ohms=1, volts_per_value=1).energy_j.tolist() == [1, 4]


SUN = [round(max(0, 800 * math.sin((hour - 6) * math.pi / 12)) + hour % 2) for hour in range(72)]
NOISE = np.random.default_rng(0).integers(20, 50, 30).tolist()
DOUBTS = {
    "stuck at 600": log_of([min(value, 600) for value in SUN], 3600),
    "stuck at 1023": log_of([0, 1023, 1023, 1023, 1023, 0]),
    "line 2 is unlike all the other rows": log_of([1000, *NOISE]),
    "only rises between resets": log_of([*range(20), *range(20)]),
    "look like nights": log_of([value if value > 1 else None for value in SUN], 3600),
    "1 unreadable time": "time,p\n10:00,1\n1?:01,2\n10:02,1\n",
}


@pytest.mark.parametrize(("doubt", "content"), DOUBTS.items(), ids=DOUBTS)
def test_solve_and_inspect_say_the_same_doubts(look, harvest, doubt, content):
    result = look(content, 2)
    assert doubt in "".join(result.warnings)
    assert doubt in "".join(harvest(content, result.period_s, column=2).warnings)


@pytest.mark.parametrize(
    "values",
    [SUN, NOISE, [5] * 30, [0, 0, 0, 300, 300, 300] * 8, [*SUN[:32], *[None] * 9, *SUN[41:]]],
    ids=["sun", "noise", "steady", "a lamp", "an outage"],
)
def test_ordinary_logs_raise_no_doubt(harvest, values):
    warnings = harvest(log_of(values, 3600), 600).warnings
    assert [warning for warning in warnings if "1 gap of 9 hours" not in warning] == []


def test_a_header_of_code_numbers_without_a_signature(look):
    rows = "".join(f"169 {900 + n} {value}\n" for n, value in enumerate(NOISE))
    assert "line 1 is unlike" in look("7001 2024 30\n" + rows, 3).warnings[0]


def test_a_name_above_the_wrong_column_is_refused(look):
    content = "Date,p,raw,\n" + "".join(f"2024-06-17,10:0{n},1,2\n" for n in range(3))
    with pytest.raises(InputError, match="do not line up"):
        look(content, "raw")
    assert look(content, 4).mean == 2


def test_one_heading_over_date_and_time(look):
    rows = "".join(f"{n},17/06/2024,10:0{n},900,{n}\n" for n in range(1, 4))
    for end in ("", ","):
        result = look(f"No,Date Time,raw,ghi{end}\n{rows}")
        assert (result.mean, result.period_s, result.warnings) == (2, 60, [])


def test_rows_far_coarser_than_the_slots(harvest, save):
    assert "1 hour apart, far coarser" in harvest(log_of([1, 2], 3600), 10).warnings[0]
    source, folder = ChannelSource(file="log.csv", column="p"), save(log_of([1, 2], 3600)).parent
    assert "360 slots" in load_channel(source, folder, 10).warnings[0]


def test_daylight_alone_has_no_nights(harvest):
    content = "p\n" + "".join(f"{value}\n" for value in SUN * 2 if value > 1)
    assert "no nights: it is dark for 0%" in harvest(content, 600, period_s=3600).warnings[0]
    with pytest.raises(InputError, match="daylight_hours is for totals of whole days"):
        harvest(content, 600, period_s=3600, daylight_hours=12)


def test_a_channel_whose_times_were_not_read(save):
    folder = save("at,g\n10h00,1\n10h05,2\n").parent
    (warning,) = load_channel(ChannelSource(file="log.csv", column="g"), folder).warnings
    assert "time_format" in warning
    assert "each row counts as one slot" in warning


def test_inspect_and_solve_agree_on_gaps(look, harvest):
    for seed in range(30):
        inner = np.random.default_rng(seed).choice([1, "NA", None], 60, p=[0.8, 0.13, 0.07])
        values = [1, *inner, 1]
        lacks = "".join("1" if value == 1 else " " for value in values)
        count, seconds = len(lacks.split()) - 1, lacks.count(" ")
        result = look(log_of(values), "p")
        assert (result.gaps, result.gap_s) == (count, seconds)
        assert f"{count} gaps of {seconds} s" in harvest(log_of(values), 1).warnings[-1]


@given(st.floats(1e-3, 1e10))
def test_durations_are_short_and_right(seconds):
    number, unit = duration(seconds).split()
    sizes = {"s": 1, "mi": 60, "ho": 3600, "da": 86400, "ye": 365 * 86400}
    assert float(number) * sizes[unit[:2]] == pytest.approx(seconds, rel=1e-3)
    assert float(number) <= 365
