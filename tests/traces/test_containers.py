"""JSON, workbooks and firmware's logs hold the same three readings, a minute apart."""

import datetime as dt
import gzip
import io
import json
import zipfile

import openpyxl
import pytest

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.traces.formats import json_text
from ehwsn_deploy.traces.size_limits import MAX_COLUMNS, MAX_LINE_LENGTH

VALUES = [-70.125, -81, -88.875]
MOMENTS = [dt.datetime(2024, 6, 17, 0, minute) for minute in range(3)]
ROWS = [(moment.isoformat(), value) for moment, value in zip(MOMENTS, VALUES, strict=True)]
RECORDS = [{"time": time, "rssi": value} for time, value in ROWS]
RIGHT = (3, -80, 60)


def summary(result):
    return result.count, result.mean, result.period_s


def each(form):
    """Lines from a form in which t is the time, v the value and n the row's number."""
    rows = enumerate(zip(MOMENTS, VALUES, strict=True))
    return "".join(form.format(n=n, t=t, v=v, ms=60_000 * n) + "\n" for n, (t, v) in rows)


def with_comma(value):
    return f"{value:.4f}".replace(".", ",")


def json_lines(records, **style):
    return "".join(json.dumps(record, **style) + "\n" for record in records)


def uplink(time, value):
    gateway = {"time": "1980-01-06T00:00:00Z" if value == -81 else time, "rssi": value}
    return {"message": {"rx": [gateway | {"timestamp": 1010590159}]}, "received_at": time}


JSON = {
    "a list": json.dumps(RECORDS),
    "indented, in UTF-16": json.dumps(RECORDS, indent=2).encode("utf-16"),
    "a list with a record a line": "[\n" + ",\n".join(map(json.dumps, RECORDS)) + "\n]",
    "lines, compressed": gzip.compress(json_lines(RECORDS).encode()),
    "pasted with comments": f"// my log\n```json\n{json.dumps(RECORDS)}\n```\n",
    "lines below a comment": "# my log\n" + json_lines(RECORDS),
    "lines with commas": json_lines(RECORDS).replace("\n", ",\n"),
    "one after another": json_lines(RECORDS, indent=2),
    "after a topic": each('up/a {{"time": "{t}", "rssi": {v}}}'),
    "after a stamp": each('{t:%H:%M:%S}.000 -> {{"rssi": {v}}}'),
    "after a stamp in brackets": each('[{t}] {{"rssi": {v}}}'),
    "numbers as text": json.dumps([{"time": t, "rssi": str(v)} for t, v in ROWS]),
    "decimal commas": json.dumps([{"time": t, "rssi": with_comma(v)} for t, v in ROWS]),
    "beside decimal commas": json.dumps([record | {"note": "1,5"} for record in RECORDS]),
    "beside a longer list": json.dumps({"months": [{"n": 1}] * 12, "out": {"hourly": RECORDS}}),
    "in a wrapper": json.dumps([{"device": "a", "readings": RECORDS}]),
    "in pages": json.dumps([RECORDS[:2], RECORDS[2:]]),
    "a list a column": json.dumps({"hourly": {"time": [t for t, _ in ROWS], "rssi": VALUES}}),
    "a list a row": json.dumps({"columns": ["time", "rssi"], "values": ROWS}),
    "the server's time": json_lines(uplink(*row) for row in ROWS),
    "a line of 2 MiB": json.dumps({"note": "x" * 2 * MAX_LINE_LENGTH, "data": RECORDS}),
}  # fmt: skip
PAIRS = {
    "colons": each("{t}, RSSI: {v}, SNR: 7"),
    "equals signs": each("[{t}] rx rssi={v} len=16"),
    "no spaces": each("time_ms:{ms},rssi:{v},snr:7"),
    "a stamp as a value": each("time: {t} rssi: {v}"),
    "quotes": each('ts="{t}" msg="got a packet" rssi={v}'),
    "Arduino's monitor": each("{t:%H:%M:%S}.120 -> Received packet 'hi {n}' with RSSI: {v}"),
    "a count before the name": each("{t:%H:%M:%S} > Packet {n} RSSI = {v}"),
    "ESP-IDF in colour": each("\x1b[0;32mI ({ms}) lora: rssi={v}\x1b[0m"),
    "Zephyr": each("[{t:%H:%M:%S}.000,000] <inf> lora: RSSI:{v}, SNR:7"),
    "a level": each("{t},120 INFO rssi: {v}").replace("INFO", "WARNING", 1),
    "Python": each("{t} {{'rssi': {v}, 'snr': 7}}"),
    "a line a name": each("{t}\nBus Voltage:  3.30 V\nPacket RSSI:  {v}\n"),
    "a line a name, each stamped": each("[{t:%H}:00:00] SNR: 7\n[{t:%H:%M:%S}] RSSI: {v}"),
    "words as values": each("{t} node=n{n} rssi={v}"),
    "after a missing value": each("{t} snr: None rssi: {v}").replace("None", "7", 1),
    "a longer name too": each("{t} rssi_avg=1 last_rssi=2 rssi={v}"),
}


@pytest.mark.parametrize("content", (JSON | PAIRS).values(), ids=JSON | PAIRS)
def test_the_same_readings(look, content):
    result = look(content, "rssi")
    assert (summary(result), result.warnings) == (RIGHT, [])


@pytest.mark.parametrize("stamp", ["[{t}.120] ", "{t:%H:%M:%S}.120 -> ", "[{t:%H:%M:%S}]"])
def test_rows_that_a_serial_monitor_has_stamped(look, stamp):
    rows = each(stamp + "{v},7,{v}")
    assert summary(look(rows, 1)) == summary(look(rows, 3)) == RIGHT
    named = stamp.format(t=MOMENTS[0]) + "a,b,c\n" + rows
    assert summary(look(named, "a")) == summary(look(named, "c")) == RIGHT


def test_pairs_that_start_without_a_reading(look):
    assert look("rssi: None\n" * 600 + each("rssi: {v}"), "rssi").count == 3
    with pytest.raises(InputError, match="give the name beside the values"):
        look(PAIRS["colons"], 2)


def test_a_table_below_a_line_of_json_or_beside_pairs_is_a_table(look):
    table = "time,rssi,note\n" + each("{t},{v},rssi=1")
    assert summary(look(table, "rssi")) == summary(look('{"a": [1]}\n' + table, "rssi")) == RIGHT
    assert summary(look("time\trssi\traw\n" + each('{t}\t{v}\t{{"rssi": 1}}'), "rssi")) == RIGHT


def test_paths_choose_among_like_names(look):
    content = json_lines({"at": t, "rx": [{"rssi": v}, {"rssi": 0}]} for t, v in ROWS)
    assert summary(look(content, "rx.0.rssi")) == RIGHT
    with pytest.raises(InputError, match=r"give 'rx\.0\.rssi' or 'rx\.1\.rssi'"):
        look(content, "rssi")
    content = json.dumps({"north": RECORDS, "south": [{"rssi": 0}] * 5})
    assert summary(look(content, "north.rssi")) == RIGHT
    with pytest.raises(InputError, match=r"give its path: 'south\.rssi' or 'north\.rssi'"):
        look(content, "rssi")


@pytest.mark.parametrize(
    ("form", "names", "chosen"),
    [
        ("{t} Bus Voltage: {v} V Shunt Voltage: 1 mV", "'Bus Voltage' or 'Shunt", "bus voltage"),
        ("{t} voltage={v} voltage=1", r"'1\.voltage' or '2\.voltage'", "1.voltage"),
    ],
)
def test_pairs_of_like_names_are_never_mixed(look, form, names, chosen):
    assert summary(look(each(form), chosen)) == RIGHT
    with pytest.raises(InputError, match=names):
        look(each(form), "voltage")


def test_pairs_can_be_filtered(look):
    content = each("{t} node=a rssi={v}\n{t} node=b rssi=0")
    assert summary(look(content, "rssi", where={"node": "a"})) == RIGHT


def test_a_value_in_another_unit_is_converted(look):
    result = look("P: 900 mW\nP: 600 mW\nP: 1.2 W\n", "P", period_s=1)
    assert (result.count, result.mean) == (3, 900)


@pytest.mark.parametrize(
    ("content", "first"),
    [
        (json_lines([{"status": "up"}] * 700 + RECORDS), "line 1"),
        (json_lines(RECORDS) + '{"time": "2024-06-17T00:03:00", "rssi": -7', "line 4"),
        (json.dumps([*RECORDS, None]), "record 4"),
        ("ets Jun 8 2016 00:22:57\nLoRa init ok\n" + each("{t} RSSI: {v}"), "line 1"),
    ],
    ids=["other messages", "cut short", "null", "a banner"],
)
def test_what_lacks_the_column_is_reported(look, content, first):
    result = look(content, "rssi")
    assert summary(result) == RIGHT
    assert f"without that column (first: {first}" in result.warnings[0]


def test_several_devices_in_one_file(look):
    content = json_lines({"deviceInfo": {"deviceName": n}} | r for r in RECORDS for n in "ab")
    assert "several sensors, such as 'a' and 'b'" in "".join(look(content, "rssi").warnings)
    result = look(content, "rssi", where={"deviceName": "b"})
    assert (summary(result), result.warnings) == (RIGHT, [])


def nested(depth):
    return '{"rssi": 1, "a": ' + "[" * (depth - 1) + '"[[["' + "]" * (depth - 1) + "}\n"


def test_deep_nesting(look):
    assert look(nested(64) * 2, "rssi").count == 2
    for content in (nested(10**5) * 2, f"[{nested(10**5)}]", "[" * 10**6):
        with pytest.raises(InputError, match="nested too deeply"):
            look(content, "rssi")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (json.dumps(RECORDS, indent=1)[:-9], "not valid JSON: .* line 12"),
        (json.dumps(RECORDS).replace("rssi", "rsi"), "did you mean 'rsi'"),
        (each("{t} rsi: {v}"), "did you mean 'rsi'"),
        ("[]", "no list of records"),
        ("[{}, {}]", "records are empty"),
        ('[{"rssi": true}, {"rssi": false}]', "holds no numbers"),
        (json.dumps([{"rssi": 1, "a": [0] * MAX_COLUMNS}] * 11), "10,000 columns"),
        (json_lines([*RECORDS, {"a": "x" * MAX_LINE_LENGTH}]), "line 4: longer than the limit"),
    ],
    ids=range(8),
)
def test_bad_records_name_the_file_and_the_remedy(look, content, message):
    with pytest.raises(InputError, match=rf"log\.csv.*{message}"):
        look(content, "rssi")


@pytest.mark.parametrize("limit", ["MAX_DOCUMENT_BYTES", "MAX_VALUES_IN_MEMORY"])
def test_a_document_too_large_for_memory(look, monkeypatch, limit):
    monkeypatch.setattr(json_text, limit, 5)
    with pytest.raises(InputError, match="write a record a line"):
        look(json.dumps(RECORDS), "rssi")


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def sheet(names, row):
    return [names, *map(row, MOMENTS, VALUES)]


PLAIN_SHEET = sheet(["time", "rssi"], lambda t, v: [t, v])
SHEETS = {
    "plain": PLAIN_SHEET,
    "titles and a margin": [["Roof, 2024"], [], *([None, *row] for row in PLAIN_SHEET)],
    "a date and a time": sheet(["day", "at", "rssi"], lambda t, v: [t.date(), t.time(), v]),
    "time elapsed": sheet(["at", "rssi"], lambda t, v: [t - MOMENTS[0], v]),
    "text": sheet(["time", "rssi"], lambda t, v: [f"{t:%d.%m.%Y %H:%M}", with_comma(v)]),
    "beside decimal commas": sheet(["time", "a", "rssi"], lambda t, v: [t, "1,5", v]),
    "awkward text": sheet(["a\nb", "time", "RSSI\n(dBm)"], lambda t, v: ['"x\ty', t, v]),
}  # fmt: skip


@pytest.mark.parametrize("rows", SHEETS.values(), ids=SHEETS)
def test_sheets(look, rows):
    content = workbook(notes=[["made up"]], other=[["n"], [1], [2]], data=rows)
    result = look(content, "rssi")
    assert (summary(result), result.warnings) == (RIGHT, [])
    assert summary(look(content, result.column, sheet="data", decimal="comma")) == RIGHT


def test_a_column_in_two_sheets(look):
    content = workbook(may=[["rssi"], [1], [2]], june=PLAIN_SHEET)
    assert "'june' has that column too; --sheet" in look(content, "rssi").warnings[0]
    with pytest.raises(InputError, match="did you mean 'june'"):
        look(content, "rssi", sheet="jun")
    with pytest.raises(InputError, match="is no workbook"):
        look("rssi\n1\n", "rssi", sheet="june")


def test_a_sheets_rows_are_counted_as_the_spreadsheet_counts_them(look):
    result = look(workbook(data=[[], *PLAIN_SHEET, [MOMENTS[0], "oops"]]), "rssi")
    assert "1 row skipped: not a number (first: row 6, 'oops')" in result.warnings[0]


def open_document(rows, columns):
    """A sheet of sevens, above the million empty rows that LibreOffice writes."""
    row = (
        '<table:table-row table:number-rows-repeated="{}"><table:table-cell {}/></table:table-row>'
    )
    seven = f'table:number-columns-repeated="{columns}" office:value-type="float" office:value="7"'
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            '<office:spreadsheet xmlns:office="o" xmlns:table="t"><table:table table:name="a">'
            + row.format(rows, seven)
            + row.format(10**6, 'table:number-columns-repeated="1024"')
            + "</table:table></office:spreadsheet>",
        )
    return stream.getvalue()


def test_an_open_document_sheet(look):
    assert summary(look(open_document(3, 30), 30, period_s=60)) == (3, 7, 60)
    with pytest.raises(InputError, match="limit of 20,000,000 fields"):
        look(open_document(10**6, 30), 1)


def repacked(content, change):
    with zipfile.ZipFile(io.BytesIO(content)) as old:
        parts = {name: change(old.read(name)) for name in old.namelist()}
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as new:
        for name, data in parts.items():
            new.writestr(name, data)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda book: repacked(book, lambda xml: xml.replace(b'"B4"', b'"NTP999999"')), "fields"),
        (lambda book: repacked(book, lambda xml: xml.replace(b'"B4"', b'"XFD4"')), "columns"),
        (lambda book: repacked(book, lambda xml: xml[: len(xml) // 2]), "save it as CSV"),
        (lambda book: book[:-100], "save it as CSV"),
    ],
)
def test_workbooks_that_are_refused(look, damage, message):
    with pytest.raises(InputError, match=rf"log\.csv.*{message}"):
        look(damage(workbook(data=PLAIN_SHEET)), "rssi")
