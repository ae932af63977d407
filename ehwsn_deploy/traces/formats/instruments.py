"""The files of loggers and meters. Each function knows one by its first lines, or returns None."""

import re

from ehwsn_deploy.traces.formats.known import Format, Opening, lines_starting
from ehwsn_deploy.traces.table import Timing


def odyssey(opening: Opening) -> Format | None:
    """Dataflow's light logger: names on two lines, and one heading over the date and the time."""
    for line in (number for number, row in opening.items() if row[1:2] == ["Date and Time"]):
        below = min((number for number in opening if number > line), default=line)
        fields = opening[below]
        if fields[:2] == ["", ""] and any(name.endswith("VALUE") for name in fields):
            names = ["Scan No", "Date", "Time", *fields[2:]]
            timing = Timing((1, 2), date_order="dmy")
            return Format("Odyssey", below, names, timing, header_line=below)
    return None


def rocketlogger(opening: Opening) -> Format | None:
    """ETH's RocketLogger: settings, then names. Only the first row of a batch has a time."""
    rate = next((row[1:2] for _, row in lines_starting(opening, "Sample Rate")), [])
    if not any(lines_starting(opening, "RocketLogger CSV File")):
        return None
    if not rate or not re.fullmatch(r"[1-9][0-9]{0,8}", rate[0]):
        return None
    for line, names in lines_starting(opening, ""):
        timing = Timing((0,), rows_a_second=int(rate[0]))
        return Format("RocketLogger", line, ["time", *names[1:]], timing, header_line=line)
    return None


def keithley(opening: Opening) -> Format | None:
    """A saved reading buffer: settings, then names. Its times take one of four forms."""
    if not any(lines_starting(opening, "Style")):
        return None
    for line, names in opening.items():
        if "Reading" in names[:3]:
            counted = [n for n, name in enumerate(names) if name in ("Seconds", "Relative Time")]
            timing = Timing(counted[:1], date_order="mdy", unit="s" if counted else None)
            return Format("Keithley", line, names, timing, header_line=line)
    return None


def levelogger(opening: Opening) -> Format | None:
    """Solinst's .lev and Van Essen's .mon: a section on each channel, then rows with no names."""
    texts = {line: " ".join(fields) for line, fields in opening.items()}
    data = next((line for line, text in texts.items() if text == "[Data]"), None)
    title = "\n".join(text for line, text in texts.items() if data and line < data)
    channels = re.findall(r"(?i)\[channel \d+ from data header\]([^\[]*)", title)
    if not data or not channels:
        return None

    def setting(key: str, section: str) -> str:
        match = re.search(rf"(?m)^{key} ?= ?(?:\d: )?(.*)", section)
        return match[1] if match else ""

    count_line = min((line for line in opening if line > data), default=data)
    return Format(
        "Levelogger or Diver",
        count_line if len(opening[count_line]) == 1 else data,
        names=["Date", "Time", *(setting("Identification", section) for section in channels)],
        units={n: setting("Unit", section) for n, section in enumerate(channels, 2)},
        timing=Timing((0, 1)),
        has_legend=True,
    )
