"""What firmware prints: `name: value`, `name=value` or a label, a tab and a value."""

import functools
import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, get_args

from ehwsn_deploy.traces.decoding import TextFile
from ehwsn_deploy.traces.delimited.first_lines import are_values
from ehwsn_deploy.traces.delimited.splitting import is_comment, split_line
from ehwsn_deploy.traces.fields.datetimes import DIGITS_TO_NINES, shape_of
from ehwsn_deploy.traces.fields.names import is_position, matches, path_matches
from ehwsn_deploy.traces.fields.spelling import means_no_reading, spelling
from ehwsn_deploy.traces.formats.nested import RecordTable
from ehwsn_deploy.traces.formats.serial_monitor import STAMP_COLUMN
from ehwsn_deploy.traces.source import Separator, Source
from ehwsn_deploy.traces.table import Table

_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_LEVEL = re.compile(r"^(?:(?:TRACE|DEBUG|INFO|NOTICE|WARN|WARNING|ERROR) )+")
_UNIT = r"[nuµμmk]?(?:V|A|Wh?|J|Hz|s|lx|lux)|dBm?|W/m[2²]|°?[CF]|hPa|%|[Vv]olts?|[Ll]ux"
_WORD = r"[^\W\d][\w./-]{0,60}+"
_PAIR = re.compile(
    rf"""(?<![\w./-])(?P<name>{_WORD}
        # Up to three more words, but not before an = without spaces, and no time of day.
        (?:(?:\ (?!\d+:\d)[\w./-]{{1,60}}+){{1,3}}(?=[^:=]{{0,22}}(?::|\ =)))??
        (?:\ ?[(\[][^()\[\]:=]{{1,16}}[)\]])?)
    ["']?[ \t]{{0,40}}+(?:=|(?P<colon>:))[ \t]{{0,40}}+
    # A name before a name is only a tag, as in "lora: rssi=-70" and "ina219: Bus Voltage: 3.3".
    (?!{_WORD}[ \t]?[:=])
    (?(colon)(?!(?!(?i:none|null|nan)\b){_WORD}\ {_WORD}[ \t]?[:=]))
    (?:(?P<quote>["'])(?P<quoted>[^"']{{0,200}}+)(?P=quote)
      |(?P<bare>\d+[-/.]\d+[-/.]\d+\ \d+:[\d:.]+
        |[^\s,;|()\[\]{{}}]++(?>(?:,\d++)*)(?:(?<=\d)\ (?:{_UNIT})(?![\w/]|\ ?[:=]))?))""",
    re.VERBOSE,
)
# A line of Victron's VE.Direct, whose checksum is any byte.
_LABELLED = re.compile(r"(?P<name>[^\W\d][^\t:=]{0,60}?) ?\t(?P<quoted>)(?P<bare>\t?[^\t\n]*+)$")
_MAY_HAVE_PAIR = re.compile(r"(?:\b|(?<=\dm))[^\W\d][^:=,;]{0,300}+[:=]")
_ESP_IDF_MILLISECONDS = re.compile(r"[EWIDV] \((\d+)\)")
_LEADING_NUMBER = re.compile(r"\s*\[?\s*(\d+(?:\.\d+)?(?:ms|s)?)[\]\s,;:]")
_STAMP_END = re.compile(r"[\],;|>\t]|:?\s|$")
_LONGEST_STAMP = 48
_LINES_SAMPLED = 2000


def form_of_log(texts: Mapping[int, str], source: Source) -> re.Pattern[str] | None:
    """How pairs are written, if the name that is asked for stands beside values, and not above."""
    name = str(source.column)
    if is_position(name):
        return None
    lines = [text for text in texts.values() if not is_comment(text)]
    labelled = (pair for line in lines if "\t" in line for pair in _split(line, _LABELLED)[1])
    labels = [label for label, value in labelled if _is_reading(value)]
    if len(matches(name, labels)) > 1 and not has_header(lines, name):
        return _LABELLED
    named = [[name for name, value in _pairs(line) if _is_reading(value)] for line in lines]
    counts = Counter(itertools.chain.from_iterable(named))
    names = list(counts)
    uses = sum(counts[names[index]] for index in path_matches(name, names))
    if uses < 2 and 2 * sum(map(bool, named)) <= len(lines):
        return None
    return None if has_header(lines, name) else _PAIR


def has_header(lines: Sequence[str], name: str) -> bool:
    """Whether a line without pairs has `name` as a field of its own, above numbers."""
    for separator in get_args(Separator):
        rows = [split_line(line, separator) for line in lines]
        for number, row in enumerate(rows):
            if (found := matches(name, row)) and not _pairs(lines[number]):
                below = [
                    fields[found[0]] for fields in rows[number + 1 :] if len(fields) >= len(row)
                ]
                if are_values(below) and (separator != "spaces" or not _pairs(lines[-1])):
                    return True
                break
    return False


def open_log(file: TextFile, form: re.Pattern[str], source: Source) -> Table:
    with file.open() as stream:
        lines = itertools.islice(stream, _LINES_SAMPLED)
        counts = Counter(end for line in lines for name, _ in _pairs(line) for end in _ends(name))
    recurring = {name for name, count in counts.items() if count > 1}
    records = functools.partial(_records, file, form, recurring, str(source.column))
    return RecordTable(file, "names and values", records, source)


def leading_stamp(line: str) -> tuple[str, str] | None:
    """The name and the text of the time with which a line starts."""
    if match := _ESP_IDF_MILLISECONDS.match(line):
        return f"{STAMP_COLUMN} (ms)", match[1]
    start = line.lstrip()[:_LONGEST_STAMP]
    if length := _stamp_length(start.translate(DIGITS_TO_NINES)):
        return STAMP_COLUMN, start[:length].strip("[] \n")
    return (STAMP_COLUMN, match[1]) if (match := _LEADING_NUMBER.match(line)) else None


@functools.lru_cache(maxsize=1024)
def _stamp_length(start: str) -> int:
    ends = [match.start() for match in _STAMP_END.finditer(start)]
    ends = [end for end in ends if not start[:end].lower().endswith((" a", " p"))]  # As in "P: 5".
    return next((end for end in reversed(ends) if shape_of(start[:end])), 0)


def _is_reading(value: str) -> bool:
    point, comma, _ = spelling(value)
    return point is not None or comma is not None or means_no_reading(value)


def _pairs(line: str) -> list[tuple[str, str]]:
    return _split(line, _PAIR)[1] if _MAY_HAVE_PAIR.search(line) else []


def _split(
    line: str, form: re.Pattern[str]
) -> tuple[tuple[str, str] | None, list[tuple[str, str]]]:
    """A line's stamp, and the pairs after it."""
    line = _COLOUR.sub("", line)
    stamp = leading_stamp(line)
    after = line.find(stamp[1]) + len(stamp[1]) if stamp else 0
    return stamp, [
        (_LEVEL.sub("", match["name"]), match["quoted"] or (match["bare"] or "").removesuffix("."))
        for match in form.finditer(line, after)
    ]


def _ends(name: str) -> list[str]:
    """A name, and what is left of it as each of its first words goes."""
    return [name[word.start() :] for word in re.finditer(r"(?<!\S)[^\W\d]", name)]


def _records(
    file: TextFile, form: re.Pattern[str], recurring: Collection[str], column: str
) -> Iterator[tuple[int, Any]]:
    """Lines make one record until a name comes again or a line is blank.

    A record has the number and the stamp of the line that holds `column`.
    """

    @functools.lru_cache(maxsize=4096)
    def steady(name: str) -> tuple[str, bool]:
        """A name without words that vary, as in "packet 17 RSSI", and whether it is `column`."""
        ends = _ends(name)
        name = next((end for end in ends if end in recurring), name)
        return name, bool(path_matches(column, [name]))

    record: dict[str, str] = {}
    own_line, has_column = 0, False
    with file.open() as stream:
        for number, line in enumerate(itertools.chain(stream, ["\n"]), 1):
            stamp, pairs = (None, []) if is_comment(line) else _split(line, form)
            named = _numbered((steady(name)[0], value) for name, value in pairs)
            is_lone_stamp = stamp and line.strip().strip("[]") == stamp[1]
            if record and (line.isspace() or is_lone_stamp or not record.keys().isdisjoint(named)):
                yield own_line, record
                record, has_column = {}, False
            if not (named or is_lone_stamp or line.isspace()):
                yield number, line
                continue
            if not has_column:
                own_line, has_column = number, any(steady(name)[1] for name, _ in pairs)
                record |= [stamp] if stamp else []
            record |= named


def _numbered(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Pairs by name. The second `rssi` of a line is `2.rssi`, and the first then `1.rssi`."""
    listed = list(pairs)
    if len(named := dict(listed)) == len(listed):
        return named
    totals, seen = Counter(name for name, _ in listed), Counter[str]()
    named = {}
    for name, value in listed:
        seen[name] += 1
        named[f"{seen[name]}.{name}" if totals[name] > 1 else name] = value
    return named
