"""Files of weather and water services. Each function knows one by its first lines."""

import itertools
import re

from ehwsn_deploy.traces.delimited.splitting import filled
from ehwsn_deploy.traces.formats.known import Format, Opening, lines_starting
from ehwsn_deploy.traces.table import Part, Timing

# EnergyPlus's fields in order: the name, the unit, and the value that means missing.
_EPW_FIELDS = (
    *((name, "", None) for name in ("year", "month", "day", "hour", "minute", "flags")),
    ("dry bulb", "°C", 99.9),
    ("dew point", "°C", 99.9),
    ("relative humidity", "%", 999),
    ("pressure", "Pa", 999_999),
    *((name, "W/m2", 9999) for name in ("ETR", "ETRN", "infrared", "GHI", "DNI", "DHI")),
    *((f"{part} illuminance", "lx", 999_999) for part in ("global", "direct", "diffuse")),
    ("zenith luminance", "cd/m2", 9999),
    ("wind direction", "°", 999),
    ("wind speed", "m/s", 999),
)
_SURFRAD_TIMES = ("year", "jday", "month", "day", "hour", "min", "dt", "zen")
_SURFRAD_READINGS = (
    *("dw_solar", "uw_solar", "direct_n", "diffuse", "dw_ir", "dw_casetemp", "dw_dometemp"),
    *("uw_ir", "uw_casetemp", "uw_dometemp", "uvb", "par", "netsolar", "netir", "totalnet"),
    *("temp", "rh", "windspd", "winddir", "pressure"),
)
_SRML_BAD_FLAG = 99
_CAMS_RADIATION = re.compile(r"TOA|(Clear sky )?(GHI|BHI|DHI|BNI)( no corr)?")
_DWD_MISSING = -999
_DWD_RADIATION = re.compile(r"(ATMO|FD|FG)_(LBERG|STRAHL)|[DGL]S_10|\w+_[KL]W_J")


def epw(opening: Opening) -> Format | None:
    """EnergyPlus weather: eight titles and no names. Hours run from 1 to 24."""
    periods = next(lines_starting(opening, "DATA PERIODS"), None)
    if not periods or not any(lines_starting(opening, "LOCATION")):
        return None
    line, fields = periods
    is_hourly = fields[2:3] == ["1"]  # The minute is then 0 or 60, and means nothing.
    first_minute = next((row[4:5] for n, row in opening.items() if n > line), None)
    parts: dict[Part, int] = {"year": 0, "month": 1, "day": 2, "hour": 3}
    if not is_hourly:
        parts["minute"] = 4
    stamps_the_end = not is_hourly and first_minute != ["0"]
    return Format(
        "EPW",
        line,
        names=[name for name, _, _ in _EPW_FIELDS],
        units={n: unit for n, (_, unit, _) in enumerate(_EPW_FIELDS)},
        missing={n: (n, marker) for n, (_, _, marker) in enumerate(_EPW_FIELDS) if marker},
        timing=Timing(
            parts=parts, offset_s=-3600, stamps_the_end=stamps_the_end, typical_year=True
        ),
    )


def tmy3(opening: Opening) -> Format | None:
    """NREL's typical year: a line on the site, then names. Hours run from 01:00 to 24:00."""
    for line, names in lines_starting(opening, "Date (MM/DD/YYYY)", "Time (HH:MM)"):
        if line == 2:
            timing = Timing((0, 1), stamps_the_end=True, typical_year=True)
            return Format("TMY3", line, names, timing, header_line=line)
    return None


def pvgis(opening: Opening) -> Format | None:
    """PVGIS's hourly series and typical year: titles, names, rows, and then a legend."""
    if not any(row[0].startswith("Latitude (decimal") for row in opening.values()):
        return None
    for line, names in opening.items():
        if names[0] in ("time", "time(UTC)"):
            timing = Timing((0,), typical_year=names[0] == "time(UTC)")
            return Format("PVGIS", line, names, timing, header_line=line, has_legend=True)
    return None


def srml(opening: Opening) -> Format | None:
    """Oregon's archive. Its header is numbers: station, year, and a code and 0 for each sensor."""
    line = min(opening)
    fields = filled(opening[line])
    if not re.fullmatch(r"\d{5} (19|20)\d\d( \d{4} 0)+", " ".join(fields), re.ASCII):
        return None
    if any(row[0] == fields[0] for n, row in opening.items() if n > line):
        return None  # Rows that each start with a station and a year.
    parts: dict[Part, int] = {"day_of_year": 0, "hhmm": 1}
    return Format(
        "SRML",
        line,
        names=["day", "time", *(name for code in fields[2::2] for name in (code, f"{code} flag"))],
        header_line=line,
        missing={n: (n + 1, _SRML_BAD_FLAG) for n in range(2, len(fields), 2)},
        timing=Timing(parts=parts, year=int(fields[1]), stamps_the_end=True),
    )


def midc(opening: Opening) -> Format | None:
    """NREL's raw data: the year, its day, and HHMM under the name of the time zone."""
    for line, names in opening.items():
        if "DOY" in names[1:-1]:
            day = names.index("DOY", 1)
            if names[day - 1] == "Year" and re.fullmatch(r"[A-Z]{1,2}ST|UTC|GMT", names[day + 1]):
                rows = [row for n, row in opening.items() if n > line]
                if not any(":" in field for row in rows for field in row[day + 1 : day + 2]):
                    timing = Timing(parts={"year": day - 1, "day_of_year": day, "hhmm": day + 1})
                    return Format("MIDC", line, names, timing, header_line=line)
    return None


def surfrad(opening: Opening) -> Format | None:
    """NOAA's daily files: the station, its place, and no names. SOLRAD's start the same way."""
    place = " ".join(opening.get(2, ()))
    if not re.fullmatch(r"(-?[\d.]+ ){3}(m|-?\d+) version \d+", place):
        return None
    is_surfrad = " m " in place
    readings = _SURFRAD_READINGS if is_surfrad else ("dw_psp", "direct", "diffuse")
    parts: dict[Part, int] = {"year": 0, "day_of_year": 1, "hour": 4, "minute": 5}
    return Format(
        "SURFRAD" if is_surfrad else "SOLRAD",
        2,
        names=[*_SURFRAD_TIMES, *(n for name in readings for n in (name, f"qc_{name}"))],
        units=dict.fromkeys((8, 10, 12), "W/m2"),
        timing=Timing(parts=parts, stamps_the_end=True),
    )


def dwd(opening: Opening) -> Format | None:
    """The German weather service's station data. Radiation is each row's energy."""
    for line, names in lines_starting(opening, "STATIONS_ID", "MESS_DATUM"):
        return Format(
            "DWD",
            line,
            names,
            header_line=line,
            units={n: "J/cm2" for n, name in enumerate(names) if _DWD_RADIATION.fullmatch(name)},
            missing={n: (n, _DWD_MISSING) for n in range(len(names))},
            timing=Timing((1,), stamps_the_end="MESS_DATUM_WOZ" in names),
        )
    return None


def knmi(opening: Opening) -> Format | None:
    """The Dutch weather service's station data. Hour 1 ends at 01:00, and Q is its energy."""
    for line, fields in opening.items():
        names = [fields[0].lstrip("# "), *fields[1:]]
        if names[:2] == ["STN", "YYYYMMDD"]:
            is_hourly = names[2:3] in (["HH"], ["H"])
            timing = Timing((1,), parts={"hour": 2}, offset_s=-3600) if is_hourly else Timing((1,))
            units = {n: "J/cm2" for n, name in enumerate(names) if name == "Q"}
            return Format("KNMI", line, names, timing, header_line=line, units=units)
    return None


def cams(opening: Opening) -> Format | None:
    """Copernicus's radiation service. Only a comment says that radiation is each row's energy."""
    for line, fields in lines_starting(opening, "# Observation period"):
        names = ["Observation period", *fields[1:]]
        units = {n: "Wh/m2" for n, name in enumerate(names) if _CAMS_RADIATION.fullmatch(name)}
        return Format("CAMS", line, names, Timing((0,)), header_line=line, units=units)
    return None


def usgs(opening: Opening) -> Format | None:
    """The US Geological Survey's RDB: comments, names, and then each column's width and type."""
    for (line, names), (below, kinds) in itertools.pairwise(opening.items()):
        if len(kinds) > 1 and all(re.fullmatch(r"\d{1,3}[sdn]", kind) for kind in kinds):
            return Format("USGS RDB", below, names, Timing(), header_line=line)
    return None
