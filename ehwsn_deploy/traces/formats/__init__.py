"""Which kind of file a measurement is, told from its contents and never from its name."""

from collections.abc import Callable
from pathlib import Path

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.traces.decoding import opening_text, survey
from ehwsn_deploy.traces.delimited.first_lines import first_lines
from ehwsn_deploy.traces.delimited.guessing import guess_layout, take_sample
from ehwsn_deploy.traces.delimited.streaming import DelimitedTable
from ehwsn_deploy.traces.formats import instruments, json_text, pairs, weather, workbook
from ehwsn_deploy.traces.formats.known import Format, KnownTable, Opening
from ehwsn_deploy.traces.formats.serial_monitor import StampedTable, is_stamped
from ehwsn_deploy.traces.size_limits import MAX_MEASUREMENT
from ehwsn_deploy.traces.source import Source, option
from ehwsn_deploy.traces.table import Table

_SIGNATURES: tuple[Callable[[Opening], Format | None], ...] = (
    *(weather.epw, weather.tmy3, weather.pvgis, weather.srml, weather.midc),
    *(weather.surfrad, weather.dwd, weather.knmi, weather.cams, weather.usgs),
    *(instruments.odyssey, instruments.rocketlogger, instruments.keithley, instruments.levelogger),
)


def open_table(path: Path, source: Source) -> Table:
    """A file as a table, once it is known to be within the limits."""
    if workbook.is_workbook(path):
        return workbook.open_sheet(path, source)
    if source.sheet is not None:
        raise InputError(f"{path}: is no workbook; remove {option('sheet')}")
    is_told_the_layout = source.separator is not None or source.header_line is not None
    start = opening_text(path, source.encoding)
    try:
        if not is_told_the_layout and json_text.has_a_record_a_line(start, source):
            return json_text.open_lines(path, source)
        if not is_told_the_layout and json_text.is_document(start):
            return json_text.open_document(path, source)
    except RecursionError:
        raise InputError(f"{path}: its JSON is nested too deeply; flatten it") from None
    file = survey(path, MAX_MEASUREMENT, source.encoding, source.texts)
    with file.open() as stream:
        texts = first_lines(stream, source.header_line)
    if not is_told_the_layout and (form := pairs.form_of_log(texts, source)):
        return pairs.open_log(file, form, source)
    sample = take_sample(texts, source, path)
    opening = {line.number: line.fields for line in sample.lines}
    for signature in _SIGNATURES:
        known = signature(opening)
        if known and source.header_line in (None, known.header_line or 0):
            return KnownTable(file, sample, known, source)
    layout = guess_layout(sample, source, path)
    return (StampedTable if is_stamped(layout) else DelimitedTable)(file, layout, source.decimal)
