"""Known formats with the quirks of their real files, which the small samples lack."""

import datetime as dt

import numpy as np
import pytest

from ehwsn_deploy.errors import InputError

YEARS = (1995, 1996, 1988, 1988, 1999, 1983, 1990, 1982, 1996, 1985, 1997, 1990)
HOURS = [dt.datetime(2001, 1, 1) + dt.timedelta(hours=n) for n in range(8760)]
EPW_TITLES = (
    "LOCATION,A,-,B,C,1,52,5,1,0\nCOMMENTS 1,x; y\nDATA PERIODS,1,{},Data,Sunday,1/1,12/31\n"
)


def epw_row(year, month, day, hour, minute, ghi):
    return f"{year},{month},{day},{hour},{minute},?9,5,1,79,99900,0,0,288,{ghi},0,0\n"


def typical(row, years=YEARS):
    return "".join(row(hour.replace(year=years[hour.month - 1]), 23 - hour.hour) for hour in HOURS)


def as_epw(t, ghi):
    return epw_row(t.year, t.month, t.day, t.hour + 1, 0, ghi)


TYPICAL_YEARS = {
    "EPW": lambda: EPW_TITLES.format(1) + typical(as_epw),
    "EPW of one leap year": lambda: EPW_TITLES.format(1) + typical(as_epw, [2004] * 12),
    "TMY3": lambda: (
        '7,"A",NC,-5,36,-80,2\nDate (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2)\n'
        + typical(lambda t, ghi: f"{t:%m/%d/%Y},{t.hour + 1:02}:00,{ghi}\n")
    ),
    "PVGIS": lambda: (
        "Latitude (decimal degrees): 45\nmonth,year\n1,1995\ntime(UTC),GHI,T2m\n"
        + typical(lambda t, ghi: f"{t:%Y%m%d:%H%M},{ghi},1.5\r\r\n")
        + "\nGHI: Global irradiance (W/m2)\n\nPVGIS (c) European Union, 2001-2025\n"
    ),
    "no signature": lambda: (
        "Year,Month,Day,Hour,GHI\n" + typical(lambda t, ghi: f"{t:%Y,%m,%d,%H},{ghi}\n")
    ),
}


@pytest.mark.parametrize("content", TYPICAL_YEARS.values(), ids=TYPICAL_YEARS)
def test_a_typical_year_is_one_year_in_any_format(harvest, content):
    log = harvest(content(), 3600, column="GHI", gaps="error")
    assert (log.energy_j / 3600).tolist() == [23 - hour.hour for hour in HOURS]
    assert log.times_s.tolist() == [hour.replace(tzinfo=dt.UTC).timestamp() for hour in HOURS]
    assert log.warnings == ()


def test_a_year_without_readings_is_a_gap_and_no_typical_year(look):
    days = [f"2023-03-{day}" for day in range(10, 15)] + [f"2024-03-{day}" for day in range(20, 25)]
    result = look("date,ghi\n" + "".join(f"{day},1\n" for day in days))
    assert (result.gaps, result.gap_s) == (1, 371 * 86400)


@pytest.mark.parametrize("minutes", [(15, 30, 45, 60), (0, 15, 30, 45)])
def test_epw_by_the_quarter_hour_and_its_missing_value(harvest, minutes):
    moments = [(hour, minute) for hour in (1, 2) for minute in minutes]
    values = [6000, 9999, 1, 2, 3, 4, 5, 6]
    rows = [epw_row(1970, 1, 1, *moment, v) for moment, v in zip(moments, values, strict=True)]
    log = harvest(EPW_TITLES.format(4) + "".join(rows), 900, column=14, gaps="zero")
    assert (log.energy_j / 900).tolist() == [6000, 0, 1, 2, 3, 4, 5, 6]
    assert log.times_s.tolist() == list(range(0, 7200, 900))


def test_srml_over_midnight_with_a_bad_flag(look):
    rows = "59\t2355\t1\t12\n59\t2400\t2\t12\n60\t5\t70\t99\n60\t10\t3\t12\n"
    result = look("94255\t2018\t1000\t0\n" + rows, 1000)
    assert (result.count, result.mean, result.period_s, result.gap_s) == (3, 2, 300, 300)


def test_rows_that_start_like_the_srml_header_are_rows(look):
    assert look("94255\t2018\t1000\t0\n94255\t2018\t1001\t0\n", 3).count == 2


def test_midc_with_more_fields_than_names(look):
    rows = "0,2019,365,2359,1.5,-7999\n0,2020,1,0,2.5,-7999\n0,2020,1,1,3.5,-7999\n"
    result = look(",Year,DOY,CST,Global [W/m^2]\n" + rows, "global")
    assert (result.mean, result.period_s, result.warnings) == (2.5, 60, [])


def test_surfrad_has_names(measured, look):
    result = look((measured / "surfrad-slv16001.dat").read_bytes(), "dw_solar")
    assert (result.column, result.duration_s, result.warnings) == (9, 86400, [])


@pytest.mark.parametrize(
    ("stamps", "period_s"),
    [
        (("2024061722:59", "2024061723:59", "2024061801:00", "2024061802:00"), 3600),
        (("202406172340", "202406172350", "202406180000", "202406180010"), 600),
        (("20240617", "20240618", "20240619", "20240620"), 86400),
    ],
)
def test_dwd_at_each_resolution(look, stamps, period_s):
    rows = [f"  183;{stamp};{v};eor\n" for stamp, v in zip(stamps, (1, -999, 2, 3), strict=True)]
    result = look("STATIONS_ID; MESS_DATUM;GS_10;eor\n" + "".join(rows), "GS_10")
    assert (result.mean, result.period_s, result.gaps, result.unit) == (2, period_s, 1, "J/cm2")


def test_rocketlogger_stamps_one_row_a_batch(look):
    jitter = np.random.default_rng(0).uniform(0, 0.004, 30)
    stamps = [f"{1_718_582_400 + n / 10 + jitter[n]:.9f}" for n in range(30) if n not in (7, 8)]
    rows = "".join(f"{stamp},1,5\n" + ",1,5\n" * 99 for stamp in stamps)
    titles = "RocketLogger CSV File\nBlock Size,100\nSample Rate,1000\nComment,\n\n"
    result = look(titles + ",I1L_valid,V1 [10nV]\n" + rows, "V1")
    assert (result.count, result.period_s, result.gaps) == (2800, 0.001, 1)
    assert result.gap_s == pytest.approx(0.2, abs=0.004)


@pytest.mark.parametrize(
    ("names", "times"),
    [
        ("Date,Time,Fractional Seconds", ("01/02/2024,23:59:59,.5", "01/03/2024,00:00:00,.25")),
        ("Seconds,Fractional Seconds", ("1718582400,0.5", "1718582401,0.25")),
        ("Relative Time", ("0.000000", "0.750000")),
        ("Timestamp", ("01/02/2024 23:59:59.500", "01/03/2024 00:00:00.250")),
    ],
)
def test_keithley_in_each_form_of_time(look, names, times):
    rows = "".join(f"{n},1.5E-03,Amp DC,F,{time}\n" for n, time in enumerate(times, 1))
    titles = "Style,Standard\nAppend Mode,1\nCount,2\nBase Time Seconds,1718582400\n"
    result = look(f"{titles}Index,Reading,Unit,Math,{names}\n{rows}", "Reading")
    assert (result.mean, result.period_s, result.warnings) == (0.0015, 0.75, [])


def test_odyssey_dates_have_the_day_first(look):
    titles = (
        "Logger ,Light\n\nScan No ,Date and Time, Light, ,\n , ,RAW VALUE ,CALIBRATED VALUE,\n\n"
    )
    rows = "1,01/12/2015 , 23:45:00,9,1\n2,01/12/2015 , 24:00:00,9,2\n3,02/12/2015 , 00:15:00,9,3\n"
    result = look(titles + rows, "calibrated value")
    assert (result.mean, result.duration_s, result.warnings) == (2, 2700, [])


SUN = [0] * 6 + [52, 153, 244, 317, 370, 397, 397, 370, 317, 244, 153, 52] + [0] * 6
TWO_DAYS = list(zip(HOURS[:48], SUN * 2, strict=True))


def knmi(stations, hour="HH"):
    titles = "# BRON: KNMI\n# STN  LON(east)  NAME\n# 901:  5.180  A\n# Q = straling; \n#\n"
    rows = (
        f"  {station},{t:%Y%m%d},{t.hour + 1:5},  {230 - q // 2},     ,{q:5}\n"
        for station in stations
        for t, q in TWO_DAYS
    )
    return f"{titles}# STN,YYYYMMDD,{hour:>5},   DD,  T10,    Q\n#\n" + "".join(rows)


@pytest.mark.parametrize("hour", ["HH", "H"])
def test_knmi_hours_end_at_their_number(harvest, hour):
    log = harvest(knmi([901], hour), 3600, column="Q", joules_per_value=1)
    assert (log.energy_j, log.warnings) == (pytest.approx(SUN * 2), ())
    assert log.times_s[0] == HOURS[0].replace(tzinfo=dt.UTC).timestamp()
    assert "says J, which is energy" in harvest(knmi([901]), 3600, column="Q").warnings[0]
    second = harvest(knmi([901, 902]), 3600, column="Q", joules_per_value=1, where={"STN": 902})
    assert second.energy_j == pytest.approx(SUN * 2)


def test_inmet_leaves_its_nights_empty(harvest):
    titles = "REGIAO:;CO\nLATITUDE:;-15,78\nDATA DE FUNDACAO:;07/05/00\n"
    names = "Data;Hora UTC;PRECIPITAÇÃO TOTAL, HORÁRIO (mm);RADIACAO GLOBAL (Kj/m²);VENTO;\n"
    rows = "".join(f"{t:%Y/%m/%d;%H%M} UTC;0;{f'{q},0' * (q > 0)};,8;\n" for t, q in TWO_DAYS)
    content, column = (titles + names + rows).encode("cp1252"), "RADIACAO GLOBAL"
    log = harvest(content, 3600, column=column, joules_per_value=1, gaps="zero")
    assert log.energy_j == pytest.approx(SUN * 2)
    warnings = "".join(harvest(content, 3600, column=column).warnings)
    assert "which is energy" in warnings
    assert "look like nights" in warnings


def test_pvwatts_has_titles_and_totals_but_no_year(harvest):
    titles = '"Hourly PV Performance Data"\n"Lat (deg N):","39.73"\n"DC System Size (kW):","4"\n\n'
    names = '"Month","Day","Hour","Wind Speed (m/s)","DC Array Output (W)"\n'
    rows = "".join(f'"{t.month}","{t.day}","{t.hour}","2","{SUN[t.hour]}"\n' for t in HOURS)
    content = f'{titles}{names}{rows}"Totals"," "," ","17520","1119090"\n'
    log = harvest(content, 3600, column="DC Array Output", gaps="error")
    assert (log.energy_j / 3600).tolist() == SUN * 365


def test_victron_days_come_newest_first(harvest):
    rows = "".join(f"{n},4/{20 - n}/25,{60 + n},19,{300 - n}\n" for n in range(10))
    content = "Days ago,Date,Yield(Wh),Max. PV power(W),Time in bulk(m)\n" + rows
    keys = {"column": "Yield", "joules_per_value": 1}
    with pytest.raises(InputError, match="no nights"):
        harvest(content, 3600, **keys)
    days = harvest(content, 3600, daylight_hours=9, **keys).energy_j.reshape(10, 24)
    shares = np.array([0] * 7 + [0.5] + [1] * 8 + [0.5] + [0] * 7) / 9
    assert days == pytest.approx(np.outer(range(69, 59, -1), shares))


def test_cams_rows_are_energy(harvest):
    titles = '# Coding: utf-8\n#     uom:"Wh m-2" [unit]\n# 1. Observation period (ISO 8601)\n#\n'
    rows = [f"2020-06-01T12:0{n}:00.0/2020-06-01T12:0{n + 1}:00.0;18.1;14.{n}\n" for n in range(4)]
    content = f"{titles}# Observation period;TOA;Clear sky GHI\n" + "".join(rows)
    assert "says Wh, which is energy" in harvest(content, 60, column="Clear sky GHI").warnings[0]
    log = harvest(content, 60, column=3, joules_per_value=1)
    assert (log.energy_j, log.times_s[0]) == (pytest.approx([14, 14.1, 14.2, 14.3]), 1_591_012_800)


WEATHERLINK = {
    "spaces": "                  Temp  Wind  Solar   Solar Hi Solar   Leaf  Arc.\n"
    "  Date    Time     Out   Dir   Rad.  Energy    Rad.   Wet 1  Int.\n" + "-" * 66 + "\n",
    "tab": "\t\tTemp\tWind\tSolar\tSolar\tHi Solar\tLeaf\tArc.\n"
    "Date\tTime\tOut\tDir\tRad.\tEnergy\tRad. \tWet 1\tInt.\n",
}


@pytest.mark.parametrize("separator", WEATHERLINK)
@pytest.mark.parametrize(("column", "more"), [("Solar Rad.", 0), ("Hi Solar Rad.", 9)])
def test_weatherlink_names_take_two_lines(look, separator, column, more):
    between, before_half = ("\t", " ") if separator == "tab" else ("   ", "")
    content = WEATHERLINK[separator]
    for t, q in TWO_DAYS:
        clock = f"{t.hour % 12 or 12}:00{before_half}{'ap'[t.hour > 11]}"
        fields = (f"1/{t.day + 20}/21", clock, 18.4, "NNW" if q else "---", q, 0.5, q + 9, 0, 60)
        content += between.join(map(str, fields)) + "\n"
    result = look(content, column)
    assert (result.mean, result.duration_s, result.warnings) == (127.75 + more, 48 * 3600, [])


def test_ve_direct_with_every_checksum(look):
    block = b"\r\nPID\t0xA053\r\nSER#\tHQ1\r\nV\t12600\r\nVPV\t9\r\nPPV\t%d\r\nChecksum\t%c"
    content = b"".join(block % (n, n) + b":A0102000543\n" * (n % 50 == 0) for n in range(256))
    result = look(content, "PPV", period_s=1)
    assert (result.count, result.mean, result.duration_s) == (256, 127.5, 256)
    assert look(content, "V", period_s=1).mean == 12600


def test_a_wrong_name_is_answered_with_those_of_two_lines(look):
    with pytest.raises(InputError, match="Solar Rad"):
        look(WEATHERLINK["spaces"] + "1/21/21 1:00a 18.4 N 0 0.5 9 0 60\n", "Solar Radiation")
