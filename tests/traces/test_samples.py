"""A small made-up file of each kind that loggers and services write gives its right values."""

import itertools
import json
from pathlib import Path

import pytest

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.traces import load_channel, load_harvest
from ehwsn_deploy.traces.source import ChannelSource, HarvestSource
from tests.support import run

SAMPLES = Path(__file__).parents[1] / "fixtures" / "measurements"
# The column, its count, its mean, the period, and a part of each warning.
RIGHT = {
    "odyssey_shifted_header.csv": ("CALIBRATED VALUE", 24, 685.167, 900, "only rises"),
    "srml_numeric_header.txt": (3, 30, 33.8, 60),
    "serial_bracketed_time.txt": (5, 40, -75.85, 2),
    "homeassistant_cumulative.csv": ("state", 48, 812.094, 3600, "cumulative = true"),
    "millivolts_across_load.csv": ("voltage", 30, 47.8, 60),
    "nan_nights.csv": (2, 22, 552.545, 3600, "26 lines", "3 gaps of 26 hours", "like nights"),
    "tmy3_year_jump.csv": ("GHI", 48, 253.25, 3600),
    "rocketlogger_units_polarity.csv": ("V1", 30, -6.13e6, 1),
    "keithley_fractional_seconds.csv": ("Reading", 40, 0.0096375, 0.48),
    "dwd_hour_stamp.txt": ("FG_LBERG", 24, 88.5, 3600),
    "epw_minute_60.epw": (14, 24, 253.25, 3600),
    "midc_day_of_year.csv": ("Global Horiz (tracker)", 30, 429.5, 60),
    "serial_key_value.txt": ("RSSI_1", 20, -57.95, 1),
    "sigfox_array.json": ("rssi", 12, -84.5833, 8),
    "chirpstack_lines.ndjson": ("rxInfo.0.rssi", 12, -84.5833, 600),
    "pvgis_one_line.json": ("G(h)", 24, 253.25, 3600),
    "workbook.xlsx": ("Power", 24, 253.25, 3600),
    "date-and-hour-daylight.csv": ("GHI", 36, 255.5, 3600, "2 gaps of 24 hours", "like nights"),
    "month-day-hour.csv": ("Power", 48, 127.75, 3600),
    "daily-yield.csv": ("Yield", 6, 57, 86_400, "no nights"),
    "corrected-counter.csv": ("state", 240, 665.494083, 3600, "cumulative = true"),
    "two-stations.csv": ("Q", 12, 120, 3600, "1 backward step", "column 'STN'", "more than once"),
    "interval-stamps.csv": ("GHI", 4, 397, 3600),
    "two-line-header.txt": ("Solar Rad.", 4, 315, 600),
    "label-tab-value.txt": ("PPV", 4, 6, None, "period_s"),
}


def harvest_of(name, slot_s, **keys):
    return load_harvest(HarvestSource(file=name, column=RIGHT[name][0], **keys), SAMPLES, slot_s)


@pytest.mark.parametrize("name", sorted(p.name for p in SAMPLES.glob("*.*") if p.suffix != ".toml"))
def test_inspect(name):
    column, count, mean, period_s, *warnings = RIGHT[name]
    result = run("trace", "inspect", SAMPLES / name, "--column", column, "--json")
    found = json.loads(result.stdout)
    assert (found["count"], found["period_s"]) == (count, period_s)
    assert found["mean"] == pytest.approx(mean, rel=1e-6)
    for warning, part in zip(found["warnings"], warnings, strict=True):
        assert part in warning


def test_millivolts_need_their_scale():
    with pytest.raises(InputError, match=r"says mV, but .* give volts_per_value = 0\.001"):
        harvest_of("millivolts_across_load.csv", 60, load_ohms=2000)
    scaled = harvest_of("millivolts_across_load.csv", 60, load_ohms=2000, volts_per_value=1e-3)
    assert (scaled.energy_j[0], scaled.warnings) == (pytest.approx(48e-6), ())


def test_a_counter_of_kilowatt_hours():
    name = "homeassistant_cumulative.csv"
    with pytest.raises(InputError, match="cumulative = true"):
        harvest_of(name, 3600, watts_per_value=1)
    log = harvest_of(name, 3600, joules_per_value=3.6e6, cumulative=True)
    assert log.energy_j[6:9] == pytest.approx([0, 0.00307 * 3.6e6, 0.006 * 3.6e6])
    assert (log.energy_j.sum(), log.warnings) == (pytest.approx(0.19556 * 3.6e6), ())


def test_nights_without_readings_are_dark_unless_the_user_says_otherwise():
    dark = harvest_of("nan_nights.csv", 3600, watts_per_value=1)
    assert dark.energy_j.mean() / 3600 == pytest.approx(253.25)
    assert "3 gaps of 26 hours" in dark.warnings[1]
    skipped = harvest_of("nan_nights.csv", 3600, watts_per_value=1, gaps="skip")
    assert (len(skipped.energy_j), "look like nights" in skipped.warnings[2]) == (22, True)


def test_a_typical_year_is_unbroken():
    log = harvest_of("tmy3_year_jump.csv", 100, watts_per_value=1, gaps="error")
    assert (len(log.energy_j), log.warnings) == (1728, ())
    assert log.times_s[[0, -1]].tolist() == [980_899_200, 980_899_200 + 172_700]  # 2001-01-31


def test_volts_times_amps_with_both_leads_reversed():
    name, keys = "rocketlogger_units_polarity.csv", {"current_column": "I1L"}
    log = harvest_of(name, 1, volts_per_value=-1e-8, amps_per_value=-1e-11, **keys)
    assert (log.energy_j[0], log.warnings) == (pytest.approx(0.07 * 1.05e-3), ())
    with pytest.raises(InputError, match=r"volts_per_value = 1e-08.*amps_per_value = 1e-11"):
        harvest_of(name, 1, **keys)


def test_radiation_as_each_rows_energy():
    assert (
        "joules_per_value" in harvest_of("dwd_hour_stamp.txt", 600, watts_per_value=1).warnings[0]
    )
    log = harvest_of("dwd_hour_stamp.txt", 600, joules_per_value=2)
    assert (log.energy_j.sum(), log.warnings) == (pytest.approx(2 * 24 * 88.5), ())


def test_a_channel_follows_its_stamps_in_brackets():
    source = ChannelSource(file="serial_bracketed_time.txt", column=5, transmit_dbm=0)
    gains = load_channel(source, SAMPLES).at_slots(1, 0, 3)
    assert gains == pytest.approx([1e-7, 1e-7, 10**-7.7], abs=0)


def test_a_corrected_counter_loses_and_gains_nothing():
    name = "corrected-counter.csv"
    totals = [float(row.split(",")[1]) for row in (SAMPLES / name).read_text().split()[1:]]
    log = harvest_of(name, 3600, joules_per_value=1, cumulative=True)
    assert log.energy_j == pytest.approx([max(b - a, 0) for a, b in itertools.pairwise(totals)])
    (warning,) = log.warnings
    assert "2 corrections (first: line 87)" in warning


def test_one_of_two_stations():
    log = harvest_of("two-stations.csv", 3600, watts_per_value=1, where={"STN": 902})
    assert ((log.energy_j / 3600).tolist(), log.warnings) == ([120, 180, 240, 240, 180, 120], ())


def simulated(network, folder):
    """What `solve` warns of, and the hours that the node is off in one pass of its record."""
    solved = run("solve", network, "-o", folder / "policy.json")
    result = json.loads(run("simulate", folder / "policy.json", "--json").stdout)
    return " ".join(solved.stderr.split()), result["nodes"][0]["hours_off"]


@pytest.mark.slow
def test_the_nights_between_dates_and_hours_turn_a_node_off(tmp_path):
    warnings, hours_off = simulated(SAMPLES / "date-and-hour-daylight.toml", tmp_path)
    assert "2 gaps of 24 hours" in warnings
    assert hours_off == pytest.approx(15, abs=2.5)


@pytest.mark.slow
def test_months_days_and_hours_without_a_year(tmp_path):
    log = harvest_of("month-day-hour.csv", 60, watts_per_value=1, time_column=[1, 2, 3])
    assert len(log.energy_j) == 2 * 24 * 60
    warnings, hours_off = simulated(SAMPLES / "month-day-hour.toml", tmp_path)
    assert "gap" not in warnings
    assert 7 < hours_off < 17  # Of 24 dark ones, less the 4.5 a night that the store lasts.


@pytest.mark.slow
def test_daily_totals_need_their_hours_of_daylight(tmp_path):
    network = SAMPLES / "daily-yield.toml"
    with pytest.raises(InputError, match=r"no nights.*daylight_hours"):
        harvest_of("daily-yield.csv", 60, joules_per_value=0.3)
    keys = f"'{SAMPLES / 'daily-yield.csv'}', daylight_hours = 12"
    (tmp_path / "network.toml").write_text(network.read_text().replace('"daily-yield.csv"', keys))
    warnings, hours_off = simulated(tmp_path / "network.toml", tmp_path)
    assert "no nights" not in warnings
    assert hours_off == pytest.approx(44, abs=6)
