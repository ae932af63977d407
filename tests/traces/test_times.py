"""Times in every spelling, checked against the standard library's."""

import datetime as dt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.traces.fields.date_order import read_days
from ehwsn_deploy.traces.fields.datetimes import read_stamps

# Over a midnight, a noon and the end of a month, with one reading missed.
MOMENTS = [
    dt.datetime(2024, 1, 31, 22, tzinfo=dt.UTC) + dt.timedelta(minutes=30 * n)
    for n in range(40)
    if n != 9
]


def log(heading, spell, moments=MOMENTS):
    return f"{heading};ghi\n" + "".join(f"{spell(moment)};1\n" for moment in moments)


def timing(result):
    return result.period_s, result.duration_s, result.gaps, result.gap_s


@pytest.mark.parametrize(
    ("heading", "form"),
    [
        ("when", "%Y-%m-%dT%H:%M:%SZ"),
        ("when", "%Y-%m-%d %H:%M:%S.%f%z"),
        ("when", "%Y/%m/%d %H:%M UTC"),
        ("when", "%d.%m.%Y %H:%M:%S,000"),
        ("when", "%d/%m/%y %H:%M"),
        ("when", "%m/%d/%Y %I:%M:%S %p"),
        ("when", "%d-%b-%Y %H:%M"),
        ("when", "%B %d, %Y %I:%M%p"),
        ("when", "%a %b %d %H:%M:%S %Y"),
        ("when", "%H:%M %d/%m/%Y"),
        ("when", "%Y年%m月%d日 %H:%M"),
        ("when", "%Y%m%d%H%M"),
        ("when", "%Y%m%d:%H%M"),
        ("when", "%Y%m%dT%H%M%S"),
        ("when", "%H:%M:%S"),
        ("when", "%Y%m%d%H:%M"),
        ("when", "[%Y-%m-%d %H:%M:%S]"),
        ("when", "[%H:%M:%S.000,000]"),
        ("a;b", "%d/%m/%Y;%H:%M"),
        ("a;b", "%H:%M;%Y%m%d"),
        ("Year;Month;Day;Hour;Minute", "%Y;%m;%d;%H;%M"),
    ],
)
def test_dates_and_times(look, heading, form):
    assert timing(look(log(heading, lambda moment: moment.strftime(form)))) == (
        1800,
        72000,
        1,
        1800,
    )


@pytest.mark.parametrize(
    ("heading", "scale", "zero"),
    [
        ("x", 1, 0),
        ("time", 1e3, 0),
        ("ts", 1e6, 0),
        ("Timestamp", 1e9, 0),
        ("time_ms", 1e3, MOMENTS[0].timestamp()),
        ("Elapsed (min)", 1 / 60, MOMENTS[0].timestamp()),
        ("sec", 1, MOMENTS[0].timestamp()),
        ("Date", 1 / 86400, -25569 * 86400),
    ],
)
def test_numbers_whose_unit_shows(look, heading, scale, zero):
    content = log(heading, lambda moment: f"{(moment.timestamp() - zero) * scale:.10f}")
    assert timing(look(content)) == pytest.approx((1800, 72000, 1, 1800))


@pytest.mark.parametrize("columns", [None, "given"])
@pytest.mark.parametrize(
    "form", ["%d_%m_%Y %Hh%M", "%Y;%j;%H%M", "day %j of %y;%I.%M %p", "%b %d %H:%M:%S.%f", "%Hh%M"]
)
def test_a_time_format(look, form, columns):
    count = form.count(";") + 1
    content = log(";".join("abc"[:count]), lambda moment: moment.strftime(form))
    columns = columns and list(range(1, count + 1))
    result = look(content, time_format=form.replace(";", " "), time_column=columns)
    assert timing(result) == (1800, 72000, 1, 1800)


def test_a_time_format_takes_bare_numbers_and_hour_24(look):
    moments = ["24;2345", "24;2400", "25;15", "25;30", "25;45", "25;100"]
    assert timing(look(log("a;b", str, moments), time_format="%j %H%M")) == (900, 5400, 0, 0)


def test_a_time_format_that_fits_no_column(look):
    with pytest.raises(InputError, match="no column has times like '%H:%M'"):
        look("t,ghi\n0,1\n", time_format="%H:%M")


def test_a_year_before_a_comma_is_no_decimal_number(look):
    result = look("Date,ghi\n14 Apr 2025,62\n15 Apr 2025,48\n")
    assert (result.mean, result.period_s) == (55, 86_400)


def test_seconds_in_brackets(look):
    assert look("[1718582400.5] rssi -70\n[1718582402.5] rssi -71\n", 3).period_s == 2


def test_a_unit_from_the_row_of_units(look):
    assert look("time,ghi\nms,W\n0,1\n20,1\n40,1\n").period_s == 0.02


def test_a_change_of_offset_is_no_gap(look):
    content = (
        "t,ghi\n2024-03-31T01:00+01:00,1\n2024-03-31T03:00+02:00,1\n2024-03-30T21:00-05:00,1\n"
    )
    assert timing(look(content)) == (3600, 10800, 0, 0)


def test_midnight_written_as_24_or_left_out(look):
    for midnight in ("2024-01-31 24:00", "2024-02-01"):
        content = f"t,ghi\n2024-01-31 23:00,1\n{midnight},1\n2024-02-01 01:00,1\n"
        assert timing(look(content)) == (3600, 10800, 0, 0)


DAY_OR_MONTH = "date,ghi\n01/02/2024,1\n02/02/2024,2\n03/02/2024,3\n"


def test_day_or_month_first_leaves_the_values_and_names_the_option(look):
    result = look(DAY_OR_MONTH)
    assert (result.count, result.mean, result.period_s) == (3, 2, None)
    assert "ambiguous" in result.warnings[0]
    assert "--date-order" in result.warnings[0]


def test_what_settles_day_or_month(look):
    assert look(DAY_OR_MONTH, date_order="dmy").period_s == 86400
    assert look(DAY_OR_MONTH, date_order="mdy").period_s == 29 * 86400
    assert look(DAY_OR_MONTH.replace("date", "date (DD/MM/YYYY)")).period_s == 86400
    assert look(DAY_OR_MONTH + "13/02/2024,4\n").period_s == 86400


@pytest.mark.parametrize(
    ("content", "keys", "remedy"),
    [
        ("time,ghi\n0,1\n5,2\n10,3\n", {}, "--time-unit"),
        ("time,ghi\ndawn,1\nnoon,2\ndusk,3\n", {"time_column": "time"}, "--time-column"),
        ("time,ghi\n10:00,1\n10:00,2\n10:00,3\n", {}, "--period-s"),
        ("n,ghi\n1,1\n2,2\n3,3\n", {}, "--time-column"),
        ("time_s;ghi\n0;1\n1.500;2\n3.000;3\n", {}, "--decimal"),
    ],
)
def test_unusable_times_leave_the_values(look, content, keys, remedy):
    result = look(content, **keys)
    assert (result.mean, result.period_s) == (2, None)
    assert remedy in result.warnings[0]


@pytest.mark.parametrize(
    ("times", "expected", "note"),
    [
        ([0, 1, 2, 1003, 4, 5], (1, 6, 0, 0), "1 time stamp (first: line 5); out of line"),
        ([0, 1, 3, 2, 4, 5], (1, 6, 0, 0), "out of line"),
        ([0, 1, "x", 3, 4], (1, 5, 0, 0), "1 unreadable time (first: line 4)"),
        ([7, 8, 9, 0, 1, 2], (1, 6, 0, 0), "1 backward step (first: line 5)"),
        ([0, 1, 1, 2, 3, 4], (1, 5, 0, 0), "1 repeated time (first: line 4)"),
        ([0, 0, 1, 1, 2, 2], (0.5, 3, 0, 0), "3 repeated times"),
        ([9, 8, 7, 3, 2, 1], (1, 9, 1, 3), "newest row comes first"),
        ([0, 1, 2, 3, 50, 51], (1, 52, 1, 46), "1 gap of 46 s in all (first: line 5)"),
    ],
)
def test_faulty_times_are_mended_and_reported(look, times, expected, note):
    result = look(log("time_s", str, times))
    assert timing(result) == expected
    assert any(note in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("times", "longest"),
    [([0, 10, 30, 35, 60, 100, 170], 70), ([*range(30), *range(30, 70, 5)], 5)],
    ids=["uneven", "slower"],
)
def test_irregular_times_are_no_gaps(look, times, longest):
    result = look(log("time_s", str, times))
    assert result.gaps == 0
    assert result.warnings[0].endswith(f"irregular times; a reading holds for up to {longest} s")


@given(
    st.lists(st.datetimes(dt.datetime(1971, 1, 1), dt.datetime(2068, 1, 1)), min_size=1),
    st.sampled_from(["%Y-%m-%dT%H:%M:%S.%f", "%d/%m/%y %I:%M:%S.%f %p", "%d %b %Y, %H:%M:%S.%f"]),
)
def test_stamps_agree_with_datetime(moments, form):
    dates, seconds, _ = read_stamps([moment.strftime(form) for moment in moments])
    times = read_days(dates, set(dates), "dmy", None, "") * 86400 + seconds
    expected = [(moment - moments[0]).total_seconds() for moment in moments]
    np.testing.assert_allclose(times - times[0], expected, atol=2e-6, rtol=0)
