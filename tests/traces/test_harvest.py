from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.schema import validate
from ehwsn_deploy.traces.harvest_log import resample
from ehwsn_deploy.traces.source import HarvestSource


@pytest.mark.parametrize(
    ("slot_s", "energy_j"),
    [(60, [60, 120, 240]), (30, [30, 30, 60, 60, 120, 120]), (90, [120, 300]), (180, [420])],
)
def test_slots_shorter_and_longer_than_the_period(harvest, slot_s, energy_j):
    log = harvest("p\n1\n2\n4\n", slot_s, period_s=60)
    assert log.energy_j == pytest.approx(energy_j)
    assert log.notes == ()


def test_irregular_times(harvest):
    log = harvest("time_s,p\n0,1\n10,2\n35,0\n55,4\n", 25, time_column="time_s")
    assert log.energy_j == pytest.approx([10 + 30, 20, 80])


def test_newest_first(harvest):
    assert harvest("sec,p\n2,3\n1,2\n0,1\n", 1).energy_j.tolist() == [1, 2, 3]


def test_volts_across_a_load(harvest):
    log = harvest("p\n2\n-3\n4\n", 1, period_s=1, load_ohms=8)
    assert log.energy_j.tolist() == [0.5, 0, 2]
    assert log.warnings == ("log.csv: 1 negative reading (down to -3) taken as 0",)


def test_rounding_leaks_nothing_into_the_dark_and_loses_no_slot(harvest):
    log = harvest("p\n" + "1e6\n0\n" * 500, 0.1, period_s=0.3)
    assert log.energy_j.tolist() == ([1e5] * 3 + [0] * 3) * 500
    epochs = "".join(f"{1_700_000_000 + n / 1000:.3f},1\n" for n in range(700))
    assert len(harvest("time,p\n" + epochs, 0.01).energy_j) == 70


def test_rows_past_the_last_whole_slot_are_reported(harvest):
    log = harvest("p\n1\n2\n4\n", 2, period_s=1)
    assert (log.energy_j.tolist(), log.notes) == (
        [3],
        ("log.csv: the last 1 s fill no slot, and are left out",),
    )


@pytest.mark.parametrize(
    ("gaps", "seconds"), [("skip", [0, 3, 6, 9, 34, 37, 40]), ("zero", range(0, 42, 3))]
)
def test_slots_have_the_times_of_the_stamps(harvest, gaps, seconds):
    rows = "".join(f"2023-11-14 23:13:{20 + n}+01:00,1\n" for n in [*range(11), *range(33, 40)])
    log = harvest(
        "t,p\n" + rows + "".join(f"2023-11-14T22:14:0{n}Z,1\n" for n in range(3)), 3, gaps=gaps
    )
    assert (log.times_s - 1_700_000_000).tolist() == list(seconds)
    assert harvest("sec,p\n0,1\n1,1\n", 1).times_s is None


GAPPED = "sec,p\n0,1\n1,NA\n2,2\n3,3\n6,4\n7,5\n"


@pytest.mark.parametrize(
    ("keys", "energy_j"),
    [
        ({}, [1, 1, 2, 3, 3, 3, 4, 5]),
        ({"gaps": "skip"}, [1, 2, 3, 4, 5]),
        ({"gaps": "zero"}, [1, 0, 2, 3, 0, 0, 4, 5]),
        ({"gaps": "hold"}, [1, 1, 2, 3, 3, 3, 4, 5]),
    ],
)
def test_gaps_are_always_reported(harvest, keys, energy_j):
    log = harvest(GAPPED, 1, **keys)
    assert log.energy_j.tolist() == energy_j
    assert log.notes[0] == "log.csv: times are from column 'sec' in s, 1 s apart"
    assert log.warnings[1].startswith("log.csv: 2 gaps of 3 s in all (first: line 3); ")


def hourly(powers, heading="p"):
    """A log from a midnight on, which has no row where the power is None."""
    rows = ((1_718_582_400 + 3600 * n, power) for n, power in enumerate(powers))
    return f"time,{heading}\n" + "".join(f"{t},{p}\n" for t, p in rows if p is not None)


DAY = [0] * 6 + [1, 3, 5, 7, 8, 9, 9, 8, 7, 5, 3, 1] + [0] * 6


@pytest.mark.parametrize("lacking", [None, "NA"])
def test_missing_nights_are_dark_and_missing_days_are_left_out(harvest, lacking):
    logged = [power or lacking for power in DAY * 2 + [0] * 48 + DAY * 3]
    logged[35] = lacking
    energy_j = harvest(hourly(logged[6:-6]), 3600).energy_j
    assert (energy_j / 3600).tolist() == (DAY + DAY[:11] + [8] + DAY[12:] + DAY * 3)[6:-6]


def test_lost_rows_do_not_shorten_the_days_and_an_outage_is_left_out(harvest):
    is_lost = np.random.default_rng(0).random(2000) < 0.4
    is_lost[[0, 999, 1500, -1]], is_lost[1000:1500] = False, True
    rows = "".join(f"{150 * n},2\n" for n in np.flatnonzero(~is_lost))
    assert harvest("sec,p\n" + rows, 150).energy_j.tolist() == [300] * 1500


@pytest.mark.parametrize("heading", ["GHI", "lux", "Solar Rad. (W/m2)", "pv_power"])
def test_light_that_has_no_nights_is_refused_unless_it_really_has_none(harvest, heading):
    content = hourly(DAY[6:18] * 5, heading)
    with pytest.raises(InputError, match=r"no nights.*daylight_hours = 24"):
        harvest(content, 3600, column=2)
    assert len(harvest(content, 3600, column=2, daylight_hours=24).energy_j) == 60


def test_light_for_part_of_a_day_is_warned_of(harvest):
    assert "only 12 hours" in harvest(hourly(DAY[6:18], "lux"), 3600, column=2).warnings[0]
    assert harvest(hourly(DAY, "lux"), 3600, column=2).warnings == ()


def test_a_period_overrides_the_times_but_says_what_they_show(harvest):
    log = harvest(GAPPED, 10, period_s=10, gaps="zero")
    assert log.energy_j.tolist() == [10, 0, 20, 30, 40, 50]
    assert "times show rows 1 s apart and 1 gap of 2 s" in log.warnings[1]


@pytest.mark.parametrize(
    ("content", "slot_s", "keys", "message"),
    [
        (GAPPED, 1, {"gaps": "error"}, "2 gaps of 3 s"),
        ("p\n1\n2\n", 1, {}, "give period_s"),
        ("time,p\n0,1\n5,2\n", 1, {}, "time_unit in a network file"),
        ("d,p\n01/02/2024,1\n02/02/2024,1\n", 60, {}, "date_order in a network file"),
        ("p\n1\n2\n", 3, {"period_s": 1}, "outside the limits"),
        ("p\n1\n", 1, {"period_s": 50_000_001}, "outside the limits of 1 and 50,000,000"),
        ("p\n1\n", 1e-30, {"period_s": 1e30}, "outside the limits"),
    ],
)
def test_what_a_solve_cannot_use_is_an_error(harvest, content, slot_s, keys, message):
    with pytest.raises(InputError, match=rf"log\.csv.*{message}"):
        harvest(content, slot_s, **keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "either watts_per_value"),
        ({"watts_per_value": 1, "load_ohms": 1}, "either watts_per_value"),
        ({"load_ohms": 1, "period_s": 1, "time_column": 1}, "remove one"),
        ({"load_ohms": 1, "column": 0}, "column: is 0, but should be a column's name"),
        ({"load_ohms": 1, "encoding": "hex"}, "no text encoding"),
    ],
)
def test_keys(keys, message):
    with pytest.raises(InputError, match=message):
        validate(HarvestSource, {"file": "a", "column": "p"} | keys, "network.toml")


@given(st.lists(st.tuples(st.integers(0, 1000), st.integers(0, 40)), min_size=1, max_size=30))
def test_resampling_is_the_exact_integral(pieces):
    rates, lengths = zip(*pieces, strict=True)
    # In sevenths of a slot, the integral is a plain sum.
    fine = [Fraction(rate, 7) for rate, length in pieces for _ in range(length)]
    expected = [float(sum(fine[start : start + 7])) for start in range(0, len(fine) - 6, 7)]
    totals = resample(np.array(rates, dtype=float), np.cumsum([0, *lengths]) / 7)
    assert totals == pytest.approx(expected, rel=1e-12)
