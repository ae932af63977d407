"""Several files as one record."""

import json

import pytest

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.traces import load_harvest, series
from ehwsn_deploy.traces.size_limits import Size
from ehwsn_deploy.traces.source import HarvestSource
from tests.support import run


@pytest.fixture
def record(save):
    def load(contents, slot_s=43200, **keys):
        paths = [save(content, f"{n}.csv") for n, content in enumerate(contents)]
        keys = {"file": [path.name for path in paths], "column": "p", "watts_per_value": 1} | keys
        return load_harvest(HarvestSource(**keys), paths[0].parent, slot_s)

    return load


def day(date, morning, evening):
    return f"time,p\n{date} 00:00,{morning}\n{date} 12:00,{evening}\n"


def watts(log):
    return (log.energy_j / 43200).tolist()


def test_files_of_any_layout_are_put_in_order_of_time(record):
    third = json.dumps([{"p": 0, "time": 1718755200}, {"p": 6, "time": 1718798400}])
    log = record([third, day("2024-06-17", 1, 2), day("18.06.2024", 3, 4).replace(",", ";")])
    assert (watts(log), log.warnings) == ([1, 2, 3, 4, 0, 6], ())
    assert log.times_s.tolist() == list(range(1718582400, 1718841600, 43200))


def test_files_that_each_start_with_the_newest(record):
    files = [f"time,p\n2024-06-1{n} 12:00,{n + 2}\n2024-06-1{n} 00:00,{n}\n" for n in (7, 8)]
    assert watts(record(files)) == [7, 9, 8, 10]


def test_a_missing_day_is_a_gap_with_its_place(record):
    log = record([day("2024-06-17", 1, 2), day("2024-06-19", 3, 4)], gaps="zero")
    assert watts(log) == [1, 2, 0, 0, 3, 4]
    assert (
        "0.csv and 1 more file: 1 gap of 24 hours in all (first: line 3 of 0.csv)"
        in log.warnings[0]
    )


def test_it_takes_all_files_to_settle_day_or_month(record):
    files = [day(f"06/{n}/2024", n, n) for n in (11, 12, 13)]
    assert record(files, gaps="error").times_s[0] == 1718064000  # 11 June
    with pytest.raises(InputError, match="date_order"):
        record(files[:2])


def test_files_without_dates_follow_in_the_order_given(record):
    assert watts(record(["p\n3\n4\n", "p\nNA\n", "p\n1\n"], period_s=43200)) == [3, 4, 1]


@pytest.mark.parametrize("other", ["p\n1\n2\n", "sec,p\n0,1\n1,2\n"])
def test_files_with_and_without_dates_do_not_mix(record, other):
    with pytest.raises(InputError, match=r"1\.csv: has no (times|dates), unlike the others"):
        record([day("2024-06-17", 1, 2), other])


def test_a_change_of_unit_between_files(record):
    with pytest.raises(InputError, match=r"1\.csv: the column is in 'mW', but in 'W' in 0\.csv"):
        record(["p (W)\n1\n", "p (mW)\n1000\n"], period_s=43200)
    assert watts(record(["p (W)\n2\n", "P [W]\n1\n"], period_s=43200)) == [2, 1]


def test_the_limits_count_all_files_together(record, monkeypatch):
    monkeypatch.setattr(series, "MAX_MEASUREMENT", Size(bytes=2**30, lines=5))
    with pytest.raises(InputError, match="5 lines"):
        record([day("2024-06-17", 1, 2), day("2024-06-18", 3, 4)])


def test_inspect_takes_several_and_keeps_their_warnings_few(save):
    paths = [save(day(f"2024-06-1{n}", n, "NA"), f"{n}.csv") for n in range(9)]
    result = json.loads(run("trace", "inspect", *paths, "--column", "p", "--json").stdout)
    assert (result["count"], result["gaps"], result["skipped"][0]["count"]) == (9, 9, 9)
    assert result["warnings"][3].startswith("6 more files with warnings")
