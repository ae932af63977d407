import json
from typing import get_args

import pytest

from ehwsn_deploy.cli.trace import inspect
from ehwsn_deploy.traces import source
from ehwsn_deploy.traces.size_limits import MAX_TRACE_SLOTS
from ehwsn_deploy.traces.slotfile import read_slots
from tests.support import run


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("nrel_bms_2023jan.txt --column 3", (44640, 98.8182, -8.6646, 950.069, 60)),
        ("surfrad-slv16001.dat --column 9", (1440, 140.369, -4.4, 580.3, 60)),
        ("mementos_rf_2.txt --column 2", (39232, 2.1461, 0.15593, 5.28258, None)),
        ("mementos_rf_2.txt --column 2 --time-unit ms", (39232, 2.1461, 0.15593, 5.28258, 1e-3)),
        ("ble_sensor21.mbd --column 4", (3700, -73.6584, -80, -70, 0.455)),
        ("ble_RSS_humanHP.csv --column rss", (16081, -82.4274, -112, -44, None)),
        (
            "grenoble.k7.gz --column mean_rssi --where src=0 --where dst=18",
            (304, -67.4913, -76.77, -62.39, 566),
        ),
    ],
)
def test_public_measurements(measured, arguments, expected):
    name, *options = arguments.split()
    result = json.loads(run("trace", "inspect", measured / name, *options, "--json").stdout)
    summary = [result[key] for key in ("count", "mean", "min", "max")]
    assert summary == pytest.approx(expected[:4], rel=1e-5)
    assert result["period_s"] == (expected[4] and pytest.approx(expected[4], rel=1e-2))


@pytest.mark.parametrize(
    ("name", "column", "expected"),
    [
        ("stbernard_air.csv", "sun", (29054, 109.367, 120)),
        ("stbernard_air.csv", "s3", (29071, 2.51953, 120)),
        ("metec_methane.csv", "E", (10073, 2.23761, 60)),
    ],
)
def test_public_sensors(measured, name, column, expected):
    found = json.loads(
        run("trace", "inspect", measured / name, "--column", column, "--json").stdout
    )
    assert (found["count"], found["mean"], found["period_s"]) == pytest.approx(expected, rel=1e-5)


def test_inspect_shows_what_it_understood(save):
    path = save("Roof\nTime;GHI\ns;W/m2\n0;1,5\n60;NA\n120;2,5\n300;5\n")
    result = run("trace", "inspect", path, "--column", "ghi")
    assert result.stdout == (
        "column     2 of 2, 'GHI'\n"
        "count      3\n"
        "mean       3\n"
        "min        1.5\n"
        "max        5\n"
        "changes    median 1.75, smallest 1; at most 1 equal value in a row\n"
        "unit       'W/m2'\n"
        "format     delimited text\n"
        "encoding   utf-8\n"
        "separator  semicolon\n"
        "decimal    comma\n"
        "header     line 2, units on line 3; rows from line 4\n"
        "times      column 'Time' in s\n"
        "period     60 s, over 6 min\n"
        "gaps       2, of 3 min in all\n"
        "skipped    1: a missing value (first: line 5)\n"
    )
    assert "2 gaps of 3 min in all (first: line 5)" in result.stderr


def test_times_from_a_column_for_each_number(save):
    path = save("2016 1 1 1 0 59 5\n2016 1 1 1 1 0 6\n")
    times = [word for n in (1, 3, 4, 5, 6) for word in ("--time-column", n)]
    result = run("trace", "inspect", path, "--column", 7, *times, "--json")
    assert json.loads(result.stdout)["period_s"] == 60


@pytest.mark.parametrize(
    "options", ["--column 0", "--column 1 --where t", "--column 1 --period-s nan", "--column x"]
)
def test_bad_options_exit_with_2(save, options):
    run("trace", "inspect", save("t,ghi\n0,1.5\n"), *options.split(), status=2)


def test_a_missing_file_exits_with_2(tmp_path):
    result = run("trace", "inspect", tmp_path / "none.csv", "--column", 1, status=2)
    assert "none.csv: cannot be read" in result.stderr


def test_options_are_the_keys_of_the_network_file():
    options = {option.name: option for option in inspect.params}
    assert set(options) == {*source.Source.model_fields, "as_json", "plot"}
    for name, choices in {
        "time_unit": source.TimeUnit,
        "date_order": source.DateOrder,
        "separator": source.Separator,
        "decimal": source.DecimalMark,
    }.items():
        assert tuple(options[name].type.choices) == get_args(choices)


def test_make_replays_measured_files_and_reports_their_faults(save, tmp_path):
    save("GHI\n100\n-2\n50\n", "roof.csv")
    save("rssi\n-60\n-70\n", "link.csv")
    network = save(
        """
        network = { slot_s = 30, energy_unit_j = 0.01 }
        [[node]]
        name = "roof"
        battery_units = 20
        false_alarm = 0.2
        detection = 0.9
        noise_power_w = 1e-10
        harvest = { file = "roof.csv", column = "GHI", period_s = 60, watts_per_value = 2e-5 }
        channel = { file = "link.csv", column = "rssi", transmit_dbm = 0, thresholds = [5e-7] }
        """,
        "network.toml",
    )
    make = ("trace", "make", network, "--node", "roof", "-o", tmp_path / "slots.csv")
    assert "roof.csv: 1 negative reading" in run(*make).stderr
    run(*make, "--slots", MAX_TRACE_SLOTS + 1, status=2)
    (slots,) = read_slots(tmp_path / "slots.csv")
    assert slots.harvest_j == pytest.approx([0.06, 0.06, 0, 0, 0.03, 0.03])
    assert slots.channel_gain == pytest.approx([1e-6, 1e-7] * 3)


def test_solve_reads_several_files_and_says_their_doubts(save, tmp_path):
    for day in (17, 18):
        rows = "".join(f"2024-06-{day} {hour}:00,{40 + hour % 5}\n" for hour in range(6, 19))
        save("time,panel (V)\n" + rows, f"{day}.csv")
    network = save(
        """
        network = { slot_s = 10, energy_unit_j = 1 }
        [[node]]
        name = "roof"
        battery_units = 20
        false_alarm = 0.2
        detection = 0.9
        noise_power_w = 1
        harvest = { file = ["17.csv", "18.csv"], column = "panel", load_ohms = 9000, states = 1 }
        channel = { mean_gain = 1, levels = 2 }
        """,
        "network.toml",
    )
    result = run("solve", network, "-o", tmp_path / "policy.json")
    for doubt in ("look like nights", "far coarser"):
        assert doubt in result.stderr
