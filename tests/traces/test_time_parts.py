"""A time in several columns, checked against the moments from which the file was written."""

import datetime as dt
import itertools
import re

import numpy as np
import pytest

from ehwsn_deploy.errors import InputError


def daylight(start, minutes=60, days=3):
    """Moments from 06:00 to 18:00 only, so that a time that is misread loses the nights."""
    first = dt.datetime(*start, tzinfo=dt.UTC)
    moments = (first + dt.timedelta(minutes=n) for n in range(0, days * 1440, minutes))
    return [moment for moment in moments if 6 <= moment.hour < 18]


def written(heading, form, moments):
    spell = form if callable(form) else lambda moment: moment.strftime(form)
    return f"{heading},p\n" + "".join(f"{spell(t)},{n % 4 + 1}\n" for n, t in enumerate(moments))


def check(log, moments, slot_s, dated=True):
    seconds = np.array([moment.timestamp() for moment in moments])
    assert np.flatnonzero(log.energy_j).tolist() == ((seconds - seconds[0]) / slot_s).tolist()
    assert (None if log.times_s is None else log.times_s[0]) == (seconds[0] if dated else None)
    assert not any("unused" in warning or "time" in warning[:30] for warning in log.warnings)


LAYOUTS = [
    ("Date,Hour", "%Y-%m-%d,%H", 60),
    ("Hour,Date", "%H,%d.%m.%Y", 60),
    ("Datum,Stunde", "%Y%m%d,%H", 60),
    ("Date,Hour", "%Y-%m-%d 00:00:00,%H", 60),
    ("Date,hh,mm", "%Y-%m-%d,%H,%M", 20),
    ("Date,Hour (PST),Jul", "%m/%d/%Y,%H%M,%j", 60),
    ("Data,Hora UTC", "%Y/%m/%d,%H%M UTC", 60),
    ("UTC_DATE,UTC_TIME", "%Y%m%d,%H%M", 5),
    ("Date,Time", "%Y%m%d,%H%M%S", 30),
    ("Date,Time", lambda t: f"{t:%F},{t.hour + t.minute / 60}", 30),
    ("Date,Minute", lambda t: f"{t:%F},{t.hour * 60 + t.minute}", 30),
    ("Date,Time", lambda t: f"{t:%F},{t:%H}:00-{t.hour + 1:02}:00", 60),
    ("Date,Time", lambda t: f"{t:%F},{t:%H}:00 - {t.hour + 1:02}:00", 60),
    ("Date,Time", lambda t: f"{t:%F},{t:%I:%M} {'ap'[t.hour > 11]}", 30),
    ("Date,Time", "%F,%H.%M", 10),
    ("Date,Hour", "%F,%I %p", 60),
    ("Date,Time,Half", "%F,%I:%M,%p", 30),
    ("Half,Stamp", "%p,%F %I:%M:%S", 30),
    ("Year,Month,Day,Hour,Minute,AM/PM", "%Y,%m,%d,%I,%M,%p", 30),
    ("Date,Time,Half", "%F,%H:%M,%p", 30),
    ("Stamp", lambda t: f"{t:%F %I:%M:%S} {'ap'[t.hour > 11]}. m.", 30),
    ("Date,Time", lambda t: f"{t:%F},{t.hour / 24}", 180),
    ("Data Medicao,Hora Medicao", "%F,%H%M", 60),
    ("Date,Hour of day", "%F,%H", 60),
    ("Date,sun hour,Hour", lambda t: f"{t:%F},{t.hour // 3},{t.hour}", 60),
    ("obs_year,obs_month,obs_day,obs_hour", "%Y,%m,%d,%H", 60),
    ("Year,Month,Day,Hour,Minute", "%Y,%m,%d,%H,%M", 48),
    ("Period", lambda t: f"{t:%d.%m.%Y %H:%M} - {t:%d.%m.%Y %H}:59 (CET)", 60),
    ("Period", "%FT%TZ/PT1H", 60),
    ("YEAR,MO,DY,HR", "%Y,%m,%d,%H", 60),
    ("YY,MM,DD,hh,mm", "%y,%m,%d,%H,%M", 10),
    ("Year,Month,Day,Hour", "%Y,%b,%d,%H", 60),
    ("Year,m,d,Time", "%Y,%m,%d,%H:%M", 30),
    ("Año,Mes,Día,Hora", "%Y,%m,%d,%H", 60),
    ("Year,Day,HHMM", "%Y,%j,%H%M", 15),
    ("year,DOY,hour", lambda t: f"{t:%Y,%j},{t.hour + t.minute / 60}", 30),
    ("year,DOY", lambda t: f"{t:%Y},{t.timetuple().tm_yday + t.hour / 24}", 180),
]
WITHOUT_YEAR = [
    ("Month,Day,Hour", "%m,%d,%H", 60),
    ("Day,Month,Time", "%d,%m,%H:%M", 30),
    ("Day of year,Hour,Minute", "%j,%H,%M", 30),
    ("m,dm,dy,h", "%m,%d,%j,%H", 60),
    ("Hour,Minute", "%H,%M", 30),
    ("Hour", "%H", 60),
]


@pytest.mark.slow
@pytest.mark.parametrize("start", [(2024, 2, 28), (2023, 12, 30), (2024, 12, 30)], ids=str)
@pytest.mark.parametrize("layout", LAYOUTS + WITHOUT_YEAR, ids=lambda layout: layout[0])
def test_parts_are_found_by_their_names(harvest, layout, start):
    heading, form, minutes = layout
    moments = daylight(start, minutes)
    log = harvest(written(heading, form, moments), minutes * 60, gaps="zero")
    check(log, moments, minutes * 60, dated=layout in LAYOUTS)


def test_parts_in_any_order_found_or_given(harvest):
    codes = {"Year": "%Y", "Month": "%m", "Day": "%d", "Hour": "%H", "Minute": "%M"}
    moments = daylight((2024, 1, 31), 30, days=2)
    for order in list(itertools.permutations(codes))[::7]:
        content = written(",".join(order), ",".join(map(codes.get, order)), moments)
        for columns in (None, order):
            check(harvest(content, 1800, gaps="zero", time_column=columns), moments, 1800)


def test_newest_first_over_a_new_year_without_years(look):
    result = look(written("Month,Day,Hour", "%m,%d,%H", daylight((2023, 12, 30))[::-1]), "p")
    assert (result.period_s, result.duration_s, result.gaps) == (3600, 60 * 3600, 2)


@pytest.mark.parametrize("form", ["%Y,%m,%d,%H", "%d,%m,%Y,%H", "%m,%d,%Y,%H", "%F,%H", "%F,%H%M"])
def test_parts_without_names_are_taken_in_order(harvest, form):
    moments, names = daylight((2024, 6, 13)), list("uvwx"[: form.count(",") + 1])
    content = written(",".join(names), form, moments)
    check(harvest(content, 3600, gaps="zero", time_column=names), moments, 3600)


@pytest.mark.parametrize("form", ["%m,%d,%H", "%Y,%j,%H%M"])
def test_parts_that_neither_names_nor_order_tell(harvest, form):
    content = written("u,v,w", form, daylight((2024, 6, 3)))
    with pytest.raises(InputError, match=r"cannot tell which part.*time_format"):
        harvest(content, 3600, time_column=[1, 2, 3])


def test_a_time_of_day_in_unknown_units(harvest):
    content = written("Date,Time", lambda t: f"{t:%F},{t.hour * 60}", daylight((2024, 6, 3)))
    with pytest.raises(InputError, match="neither an hour nor HHMM"):
        harvest(content, 3600)


@pytest.mark.parametrize(
    ("heading", "form", "keys", "remedy"),
    [
        ("Date,Godzina", "%F,%H", {}, "['Date', 'Godzina']"),
        ("Date,Hour", "%F,%H", {"time_column": "Date"}, "['Date', 'Hour']"),
        ("Date,x,Time", "%F,1,%H:%M", {"time_column": "Date"}, "['Date', 'Time']"),
    ],
)
def test_a_finer_column_that_is_left_unused(harvest, heading, form, keys, remedy):
    with pytest.raises(InputError, match=f"is left unused.*time_column = {re.escape(remedy)}"):
        harvest(written(heading, form, daylight((2024, 6, 3))), 3600, **keys)


@pytest.mark.parametrize("columns", [["Date", "Time"], ["Date", "Time", "Half"]])
def test_am_and_pm_count_whether_or_not_their_column_is_listed(harvest, columns):
    moments = daylight((2024, 6, 3))
    content = written("Half,Date,Time", "%p,%F,%I:%M", moments)
    check(harvest(content, 3600, gaps="zero", time_column=columns), moments, 3600)


@pytest.mark.parametrize("form", ["%F %I:%M", "%I:%M:%S"])
def test_a_twelve_hour_clock_without_am_and_pm_is_refused(harvest, form):
    with pytest.raises(InputError, match="no AM or PM"):
        harvest(written("time", form, daylight((2024, 6, 3))), 3600)


@pytest.mark.parametrize(
    ("heading", "form", "minutes"),
    [
        ("Date,Hours", lambda t: f"{t:%F},{t.day % 9}", 1440),
        ("Date,Hour,min,max", lambda t: f"{t:%F,%H},{t.hour * 7 % 20},30", 60),
        ("Date,Hour,mm", lambda t: f"{t:%F,%H},{t.hour * 7 % 20 / 10}", 60),
        ("Date,Time (s)", lambda t: f"{t:%F},{t.timestamp() - 1_717_372_800}", 60),
        ("Time (h),Min", lambda t: f"{t.timestamp() / 3600 - 477_048},0", 30),
        ("Tag,Time", lambda t: f"{t.hour % 3 + 1},{t:%H:%M}", 60),
        ("h,dist,unix", lambda t: f"{t.hour},{t.hour},{t.timestamp()}", 30),
    ],
)
def test_readings_with_the_names_of_parts(look, heading, form, minutes):
    first = dt.datetime(2024, 6, 3, tzinfo=dt.UTC)
    moments = [first + dt.timedelta(minutes=minutes * n) for n in range(60)]
    result = look(written(heading, form, moments), "p")
    assert (result.period_s, result.duration_s) == (minutes * 60, 60 * minutes * 60)
    assert not any("irregular" in warning or "unused" in warning for warning in result.warnings)


def test_a_number_beside_whole_stamps_is_no_finer_time(look):
    rows = (f"2024-06-03 10:00:{n // 4:02},{n % 4},-70\n" for n in range(80))
    assert "unused" not in "".join(look("time,dst,p\n" + "".join(rows), "p").warnings)
