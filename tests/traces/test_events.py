"""A list of events gives the same times however it is written, or a message with the line."""

import datetime as dt

import pytest

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.traces import load_events, load_sensor
from ehwsn_deploy.traces.source import EventsSource, SensorSource
from tests.traces.test_containers import workbook

SPANS = [
    (dt.datetime(2024, 6, 17, 23, 30), dt.datetime(2024, 6, 18, 1, 15)),
    (dt.datetime(2024, 6, 3, 12, 5), dt.datetime(2024, 6, 3, 13, 0)),
]
ISO = "start,end\n2024-06-17 10:00,2024-06-17 11:00\n"


def seconds(moment):
    return moment.replace(tzinfo=dt.UTC).timestamp()


@pytest.fixture
def events(save):
    return lambda content, **keys: load_events(
        EventsSource(file="events.csv", **keys), save(content, "events.csv").parent
    )


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize(
    ("names", "form", "keys"),
    [
        ("start,end", "{0:%FT%TZ},{1:%FT%TZ}", {}),
        ("End;Start (UTC)", "{1:%d.%m.%Y %H:%M};{0:%d.%m.%Y %H:%M}", {}),
        ("note,start,end", "a flood,{0:%m/%d/%Y %I:%M %p},{1:%m/%d/%Y %I:%M %p}", {}),
        ("start_time\tend_time", "{0:%d %b %Y %H:%M}\t{1:%d %b %Y %H:%M}", {}),
        ("Start Date,Start Time,End Date,End Time", "{0:%F,%T},{1:%F,%T}", {}),
        ("date,start,end", "{0:%F,%H:%M},{1:%H:%M}", {}),
        ("start,end", "{2:.0f},{3:.0f}", {}),
        ("start,end", "{2:.0f}000,{3:.0f}000", {}),
        ("start,end", "{0:%Y-%j %Hh%M},{1:%Y-%j %Hh%M}", {"time_format": "%Y-%j %Hh%M"}),
        ("", '{{"start": "{0}", "end": "{1}"}}', {}),
    ],
)
def test_any_way_to_write_the_times(events, names, form, keys, count):
    if count == 1 and not names:
        form = f"[{form}]"
    rows = [form.format(*span, *map(seconds, span)) for span in SPANS[:count]]
    log = events("\n".join([names, *rows]), **keys)
    right = sorted(tuple(map(seconds, span)) for span in SPANS[:count])
    assert ([event[:2] for event in log.events], log.is_dated) == (right, True)


def test_a_spreadsheet_with_zones_and_flags(events):
    rows = [["start", "end", "Zone", "Ignore"], [*SPANS[0], 7, True], [*SPANS[1], None, None]]
    assert events(workbook(events=rows)).events == (
        (*map(seconds, SPANS[1]), None, False, 3),
        (*map(seconds, SPANS[0]), "7", True, 2),
    )


def test_plain_numbers_are_seconds_on_the_logs_own_clock(events):
    log = events("start,end,ignore\n600,900.5,0.0\n")
    assert (log.events, log.is_dated) == (((600, 900.5, None, False, 2),), False)
    assert events("start (min),end (min)\n10,15\n").events[0][:2] == (600, 900)


def test_numbers_that_may_be_a_spreadsheets_dates_need_their_unit(events):
    content = "start,end\n45460.5,45460.75\n"
    with pytest.raises(InputError, match="spreadsheet's dates, whose unit is d"):
        events(content)
    assert events(content, time_unit="d").events[0][0] == seconds(dt.datetime(2024, 6, 17, 12))


def test_an_event_in_whole_days_includes_its_last(events):
    (event,) = events("start,end\n2024-06-17,2024-06-18\n").events
    assert event.end_s - event.start_s == 2 * 86_400


def test_day_and_month_are_never_guessed(events):
    content = "start,end\n03/04/2024 10:00,03/04/2024 11:00\n"
    with pytest.raises(InputError, match="date_order"):
        events(content)
    assert events(content, date_order="mdy").events[0][0] == seconds(dt.datetime(2024, 3, 4, 10))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ISO + "2024-06-18 10:00,\n", "line 3: the end '' cannot be read"),
        (ISO + "2024-06-31 10:00,2024-07-01 10:00\n", "line 3: the start '2024-06-31 10:00'"),
        (ISO + "2024-06-18 10:00,2024-06-18 09:00\n", "line 3: the event ends before it starts"),
        (ISO + "2024-06-18 10:00+02:00,2024-06-18 11:00+02:00\n", "write them all in the same way"),
        (ISO + "2024-06-18 10:00\n", "line 3"),
        ("start,end\n2024-06-17 10:00,11:00\n", "line 2"),
        ("start,end,ignore\n1,2,maybe\n", "line 2: ignore is 'maybe'"),
        ("begin,end\n1,2\n", "no column 'start'"),
        ("start,end\n", "no rows"),
    ],
)
def test_what_cannot_be_placed_is_refused(events, content, message):
    with pytest.raises(InputError, match=rf"events\.csv.*{message}"):
        events(content)


@pytest.mark.parametrize(
    ("in_log", "in_events", "verdict"),
    [
        ("", "", "same"),
        ("+02:00", "Z", "same"),
        ("", "Z", "doubt"),
        ("Z", "", "doubt"),
        ("+02:00", "", "refused"),
        ("", "-05:00", "refused"),
    ],
)
def test_an_offset_from_utc_in_only_one_file(events, save, in_log, in_events, verdict):
    rows = (f"2024-06-17T{n // 60:02}:{n % 60:02}:00{in_log},{n % 7}\n" for n in range(300))
    folder = save("time,x\n" + "".join(rows)).parent
    log = load_sensor(SensorSource(file="log.csv", column="x"), folder, 60)
    listed = events(f"start,end\n2024-06-17T01:00:00{in_events},2024-06-17T02:00:00{in_events}\n")
    if verdict == "refused":
        with pytest.raises(InputError, match="hours out of place"):
            listed.check_time_zone(log, "log.csv")
    else:
        assert len(listed.check_time_zone(log, "log.csv")) == (verdict == "doubt")
