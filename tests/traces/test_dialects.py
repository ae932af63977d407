"""Files as people have them give the right values, or a message that settles the doubt."""

import codecs
import gzip

import pytest

from ehwsn_deploy.errors import InputError

# Every file here holds these three readings.
RIGHT = (3, 4.0, -1.5, 10.25)
PLAIN = "t,ghi\n0,3.25\n60,-1.5\n120,10.25\n"


def summary(result):
    return result.count, result.mean, result.min, result.max


def reasons(result):
    return {entry["reason"]: (entry["count"], entry["first_line"]) for entry in result.skipped}


NAMED = {
    "plain": PLAIN,
    "semicolons": PLAIN.replace(",", ";"),
    "tabs": PLAIN.replace(",", "\t"),
    "pipes": PLAIN.replace(",", " | "),
    "comma and tab": PLAIN.replace(",", ",\t"),
    "runs of spaces": "   t    ghi\n   0   3.25\n  60   -1.5\n 120  10.25\n",
    "tabs that align": "t\tghi\n0\t\t3.25\n60\t\t-1.5\n12000000\t10.25\n",
    "decimal commas": "t;ghi\n0;3,25\n60;-1,5\n120;10,25\n",
    "decimal commas in quotes": 't,ghi\n0,"3,25"\n60,"-1,5"\n120,"10,25"\n',
    "decimal commas between spaces": "t ghi\n0,0 3,25\n0,5 -1,5\n1,0 10,25\n",
    "decimal commas between tabs": "t\tghi\n0,0\t3,25\n0,5\t-1,5\n1,0\t10,25\n",
    "one column": "ghi\n3.25\n-1.5\n10.25",
    "one column with decimal commas": "ghi\n3,25\n-1,5\n10,25\n",
    "one column with a title and a unit": "Roof, May 2024\nghi\nW/m2\n3.25\n-1.5\n10.25\n",
    "titles": "Roof log\nStation 12, at 45.1, 7.6\n\n" + PLAIN,
    "a title with the name in it": "ghi log\n" + PLAIN.replace(",", " "),
    "many comments": "# calibrated, 2024\n" * 2000 + PLAIN,
    "metadata as wide as the table": "lat,lon\n45.1,7.6\n" + PLAIN,
    "metadata wider than the table": "site,id,lat,lon\nroof,7,45.1,7.6\n"
    + PLAIN.replace("\n", ",,\n"),
    "a title with an open quote": '"Roof\n' + PLAIN,
    "a JSON line": '{"site": "roof", "channels": [11, 12, 13]}\n' + PLAIN,
    "a separator hint": "sep=;\n" + PLAIN.replace(",", ";"),
    "a header in a comment": "# made by savetxt\n# t ghi\n0 3.25\n60 -1.5\n120 10.25\n",
    "a column named #": "#,ghi\n1,3.25\n2,-1.5\n3,10.25\n",
    "units below": "t,ghi\ns,W/m²\n0,3.25\n60,-1.5\n120,10.25\n",
    "units in the name": PLAIN.replace("ghi", "GHI [W/m^2]"),
    "units in names between spaces": "t (s) ghi (W/m2)\n0 3.25\n60 -1.5\n120 10.25\n",
    "names with spaces": "up time    ghi\n0   3.25\n60  -1.5\n120  10.25\n",
    "units in fields": "t,ghi\n0,3.25 W\n60,-1.5 W\n120,10.25 W\n",
    "a line break in a name": 't,"ghi\n(W/m2)"\n0,3.25\n60,-1.5\n120,10.25\n',
    "four header lines": '"TOA5","roof","CR1000"\n"TIMESTAMP","RECORD","ghi"\n"TS","RN","W/m^2"\n'
    '"","","Avg"\n"2024-05-01 00:00:00",0,3.25\n"2024-05-01 00:01:00",1,-1.5\n'
    '"2024-05-01 00:02:00",2,10.25\n',
    "R": '"ghi" "t"\n"1" 3.25 0\n"2" -1.5 60\n"3" 10.25 120\n',
    "R with commas": '"ghi","t"\n"9",3.25,0\n"4",-1.5,60\n"11",10.25,120\n',
    "R with labels": "ghi\tt\na\t3.25\t0\nb\t-1.5\t60\nc\t10.25\t120\n",
    "R with text last": "ghi\tsite\tsky\n1\t3.25\ta\tok\n2\t-1.5\ta\tok\n3\t10.25\ta\tok\n",
    "R with a bare time stamp": "time ghi\n1 2024-05-01 00:00 3.25\n2 2024-05-01 00:01 -1.5\n"
    "3 2024-05-01 00:02 10.25\n",
    "two words at the end": "t ghi sky\n0 3.25 no cloud\n60 -1.5 thin cloud\n120 10.25 no cloud\n",
    "R with some rows of a log": "t\tghi\n2\t0\t3.25\n5\t60\t-1.5\n9\t120\t10.25\n",
    "R with rows taken twice": '"t" "ghi"\n"7" 9 3.25\n"7.1" 9 -1.5\n"2" 4 10.25\n',
    "R with one column": '"ghi"\n"1" 3.25\n"2" -1.5\n"3" 10.25\n',
    "pandas": ",ghi,t\n0,3.25,0\n1,-1.5,60\n2,10.25,120\n",
    "a space in the time stamp": "ghi time\n3.25 2024-05-01 00:00\n-1.5 2024-05-01 00:01\n"
    "10.25 2024-05-01 00:02\n",
    "AM and PM": "time ghi\n5/13/2024 11:59 AM 3.25\n5/13/2024 12:00 PM -1.5\n"
    "5/13/2024 12:01 PM 10.25\n",
    "quotes": '"t","ghi"\n"0","3.25"\n"60","-1.5"\n"120","10.25"\n',
    "blank lines": "\n\nt,ghi\n\n0,3.25\n   \n60,-1.5\n,\n120,10.25\n\n",
    "trailing separators": PLAIN.replace("\n", ",\n"),
    "trailing separators on rows only": "ghi,t\n3.25,0,\n-1.5,60,\n10.25,120,\n",
    "text around": 'a,ghi,b\n"x, y",3.25,"say ""hi"""\n5" panel,-1.5,\nz;1,10.25,"two\nlines"\n',
    "free text at the end": "t ghi sky\n0 3.25 clear\n60 -1.5 some thin cloud\n120 10.25\n",
    "optional fields at the end": "t,ghi,event\n0,3.25\n60,-1.5,Logged\n120,10.25\n",
    "joined logs": "t,ghi\n0,3.25\nt,ghi\n# restart\n60,-1.5\n120,10.25\n",
    "other letter case": PLAIN.replace("ghi", " GHI "),
    "other spellings of numbers": "t,ghi\n0,+.325E+01\n60,−1.5\n120,1.025D1\n",
    "old Mac line ends": PLAIN.replace("\n", "\r"),
    "doubled line ends": PLAIN.replace("\n", "\r\r\n"),
    "a DOS end mark": PLAIN + "\x1a",
    "byte-order mark": codecs.BOM_UTF8 + b"ghi,t\r\n3.25,0\r\n-1.5,60\r\n10.25,120\r\n",
    "UTF-16": PLAIN.encode("utf-16"),
    "UTF-16 without a mark": PLAIN.encode("utf-16-be"),
    "gzip": gzip.compress(PLAIN.encode("utf-16")),
}


@pytest.mark.parametrize("content", NAMED.values(), ids=NAMED)
def test_by_name_and_by_position(look, content):
    named = look(content)
    assert summary(named) == RIGHT
    assert set(reasons(named)) <= {"blank", "a comment", "the header again"}
    positional = look(content, named.column)
    assert summary(positional) == RIGHT
    assert positional.header_line == named.header_line


@pytest.mark.parametrize(
    ("content", "column", "first_line"),
    [
        ("0,3.25\n60,-1.5\n120,10.25\n", 2, 1),
        ("3.25\n-1.5\n10.25\n", 1, 1),
        ("a,3.25\nb,-1.5\nc,10.25\n", 2, 1),
        ("0,1\n00:00,3.25\n00:01,-1.5\n00:02,10.25\n", 2, 2),
        ("NaN\n3.25\n-1.5\n10.25\n", 1, 1),
        ("Alps\n 37.7 105.9 m\n1 2 3 4 3.25\n1 2 3 4 -1.5\n1 2 3 4 10.25\n", 5, 3),
        ("2024-05-01 00:00:00,250 3.25\n2024-05-01 00:00:00,500 -1.5\n"
         "2024-05-01 00:00:00,750 10.25\n", 3, 1),
    ],
)  # fmt: skip
def test_no_header(look, content, column, first_line):
    result = look(content, column)
    assert (summary(result), result.header_line, result.first_line) == (RIGHT, None, first_line)


@pytest.mark.parametrize(
    ("name", "page"),
    [
        ("Stärke µW", "cp1252"),
        ("Stärke", "cp850"),
        ("natężenie", "cp1250"),
        ("мощность", "cp1251"),
        ("日射量", "cp932"),
        ("辐照度", "gbk"),
    ],
)
def test_legacy_code_pages(look, name, page):
    content = PLAIN.replace("ghi", name).encode(page)
    assert summary(look(content, name.upper())) == summary(look(content, 2)) == RIGHT
    assert look(content, 2, encoding=page).columns == ["t", name]


@pytest.mark.parametrize(
    "marker", ["", "NA", "NaN", "n/a", "null", "-", "?", "#N/A", "inf", "-9999.9", "-999", "9.9e37"]
)
def test_missing_values_are_counted(look, marker):
    result = look(f"ghi,t\n{marker},0\n3.25,1\n-1.5,2\n{marker},3\n10.25,4\n")
    assert (summary(result), reasons(result)) == (RIGHT, {"a missing value": (2, 2)})
    assert "2 lines skipped: a missing value" in result.warnings[0]


@pytest.mark.parametrize("marker", ["-99", "-99.999", "-9999.900391", "-9999999", "99999.99"])
def test_any_run_of_nines_far_from_the_readings_is_missing(look, marker):
    assert summary(look(f"{PLAIN}180,{marker}\n")) == RIGHT


def test_a_deep_fade_is_a_reading(look):
    assert look("rssi\n-40\n-42\n-99\n", 1).min == -99


def test_a_first_row_of_zero_and_one_is_a_row(look):
    assert look("0,1\n60,2.5\n120,3.5\n", 2).count == 3


def test_a_bare_column_of_tenths_with_decimal_commas(look):
    tenths = look("".join(f"{n * 37 % 100},{n % 10}\n" for n in range(100)), 1)
    assert (tenths.count, tenths.mean) == (100, pytest.approx(49.95))
    with pytest.raises(InputError, match="--decimal"):  # The first fields may be a clock.
        look("".join(f"{n},{n % 10}\n" for n in range(100)), 1)


def test_the_zero_that_pandas_names_a_series_is_no_reading(look):
    assert summary(look(",0\n0,3.25\n1,-1.5\n2,10.25\n", 2)) == RIGHT


def test_a_marker_among_like_readings_is_a_reading(look):
    assert look("ghi\n9999\n12000\n").count == 2
    assert look("ghi\n9999\n120\n").count == 1
    assert look("ghi\n9999.0\n12000\nERR\n", missing=[9999, "err"]).skipped == [
        {"reason": "a missing value", "count": 2, "first_line": 2, "example": "9999.0"}
    ]


@pytest.mark.parametrize(
    ("content", "reason", "line"),
    [
        (PLAIN + "Total,12\n", "a total or other summary", 5),
        (PLAIN + "End of data\n", "too few fields", 5),
        (PLAIN + "180,7240,8\n", "too many fields", 5),
        (PLAIN + "180,1_000\n", "not a number", 5),
        (PLAIN + "180,5 mW\n", "not a number", 5),
        (PLAIN + "180,1\0\0002\n", "not a number", 5),
        ("ghi\nabout 3\n3.25\n-1.5\n10.25\n", "not a number", 2),
        ('ghi\n""\n3.25\n-1.5\n10.25\n', "a missing value", 2),
        ("ghi\n3.25\n\n-1.5\n10.25\n", "blank", 3),
        ("t ghi v\n0 3.25 3\n1 3\n2 -1.5 3\n3 10.25 3\n", "too few fields", 3),
        ("t,ghi,v\n0,3.25,3\n1,-1.5,3\n2,10.25,3\n3,1", "too few fields", 5),
        ('a,ghi\n"x\ny",3.25\nz,-1.5\nz,oops\nz,10.25\n', "not a number", 5),
    ],
)
def test_no_row_is_dropped_in_silence(look, content, reason, line):
    result = look(content)
    assert (summary(result), reasons(result)) == (RIGHT, {reason: (1, line)})
    assert any(reason in warning and f"line {line}" in warning for warning in result.warnings)


def test_a_name_finds_a_small_table_below_many_settings(look):
    assert summary(look("".join(f"Setting {n}: {n * 7}\n" for n in range(80)) + PLAIN)) == RIGHT


def test_a_column_that_starts_empty(look):
    assert summary(look("0,\n" * 900 + PLAIN.removeprefix("t,ghi\n"), 2)) == RIGHT


def test_a_capture_that_starts_in_the_middle_of_a_row(look):
    result = look("25\n0,1,3.25\n1,1,-1.5\n2,1,10.25\n", 3)
    assert summary(result) == RIGHT
    assert "line 1 has numbers" in result.warnings[0]


def test_a_spoilt_first_row_that_passes_for_a_header(look):
    result = look("x0,7\n" + PLAIN.removeprefix("t,ghi\n"), 2)
    assert summary(result) == RIGHT
    assert "line 1 has a number" in result.warnings[0]


def test_an_unnamed_last_column_is_not_taken_for_row_names(look):
    result = look("time,ghi\n1700000000,3.25,7\n1700000060,-1.5,7\n1700000120,10.25,7\n")
    assert summary(result) == RIGHT
    assert "fewer names" in result.warnings[0]


def test_row_names_beside_a_last_column_that_is_seldom_filled(look):
    rows = "".join(f"{n},7,2.5,{'moved' * (n == 2)}\n" for n in range(1, 40))
    assert summary(look("room,ghi,note\n" + rows)) == (39, 2.5, 2.5, 2.5)


def test_line_numbers_hold_across_blocks(look):
    rows = ['"a\nb",1.5\n' if n % 1000 == 7 else "text,1.5\n" for n in range(40_000)]
    result = look("note,ghi\n" + "".join(rows) + "last,oops\n")
    assert (result.count, reasons(result)) == (40_000, {"not a number": (1, 40_042)})


@pytest.mark.parametrize(
    ("rows", "largest"),
    [
        ('0,"1,234.5"\n1,987\n', 1234.5),
        ("0;1.234,5\n1;987\n", 1234.5),
        ("0;1\u00a0234,5\n1;987\n", 1234.5),
        ("0;1'234.5\n1;987\n", 1234.5),
        ("0,5;1.234\n1,5;987\n", 1234),
        ('0.5,"1,234"\n1.5,987\n', 1234),
        ("0;3,301\n1;3,298\n", 3.301),
        ("0;3,301\n1;0\n", 3.301),
        ("0;3.301\n1;3.298\n", 3.301),
        ("0;0\n" * 50_000 + "1;2,5\n", 2.5),
    ],
    ids=lambda value: str(value)[:12],
)
def test_thousands_and_decimal_marks(look, rows, largest):
    assert look(rows, 2).max == largest


@pytest.mark.parametrize(
    ("content", "with_point", "with_comma"),
    [
        ('ghi,t\n"1,234",0\n987,1\n', 1234, 987),
        ("ghi;t\n1.234;0\n987;1\n", 987, 1234),
        ("12,5\n13,75\n", 13, 13.75),
    ],
)
def test_a_doubt_about_the_values_is_an_error(look, content, with_point, with_comma):
    with pytest.raises(InputError, match=r"line \d.*--decimal"):
        look(content, 1)
    assert look(content, 1, decimal="point").max == with_point
    assert look(content, 1, decimal="comma").max == with_comma


def test_points_between_semicolons_are_not_guessed_in_silence(look):
    assert "'3.600' is taken to mark decimals" in look("t;ghi\n0;3.600\n1;12.450\n").warnings[0]


def test_where(look):
    content = "src,dst,ghi\n0,18.0,3.25\n0,7,99\nNorth ,018,5\n0,18,-1.5\n00,18,10.25\n"
    result = look(content, where={"SRC": 0, "2": "18"})
    assert (summary(result), result.filtered_out) == (RIGHT, 2)
    assert look(content, where={"src": "north"}).mean == 5


def test_where_tells_long_identifiers_apart(look):
    content = "id,ghi\n10000000000000000001,1\n10000000000000000002,2\n"
    assert look(content, where={"id": "10000000000000000002"}).count == 1


def test_layout_can_be_given(look):
    content = "x;400;500\n0;1;2\n7;8;9\n10;3.25;0\n11;-1.5;0\n12;10.25;0\n"
    assert summary(look(content, "8", header_line=3, separator="semicolon")) == RIGHT
    assert look(content, 400).count == 5


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (PLAIN, {"column": "gni"}, "no column 'gni'; did you mean 'ghi'"),
        (PLAIN, {"column": 3}, "positions count from 1 to 2"),
        (PLAIN, {"where": {"t": 61}}, "no row is left with '61' in column 't'"),
        (PLAIN, {"header_line": 9}, "--header-line"),
        ("0,1.5\n1,2.5\n", {}, "no line names the columns"),
        ("ghi,GHI,Ghi\n1,2,3\n", {"column": "gHi"}, "give the position: 1 or 2 or 3"),
        ("t,ghi\n0,dark\n1,bright\n", {}, "holds no numbers"),
        ('t,ghi,a\n0,1,x\n1,2,"open\n2,3,x\n3,4,x\n', {}, "line 3: .* quote is not closed"),
        ("", {}, "no rows of numbers"),
        ("t,ghi\n", {}, "no rows of numbers"),
        (b"PK\x03\x04\0\0", {}, "save it as CSV"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-9], {}, "damaged gzip"),
    ],
)
def test_bad_input_names_the_file_and_the_remedy(look, content, keys, message):
    with pytest.raises(InputError, match=rf"log\.csv.*{message}"):
        look(content, **keys)


def test_r_row_names_before_a_last_column_that_is_always_empty(look):
    assert look('"t","ghi","note"\n"1",0,5,\n"2",60,7,\n"3",120,9,\n').mean == 7
