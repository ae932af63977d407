import dataclasses
import gzip
import re

import numpy as np
import pytest

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.slots import Slots
from ehwsn_deploy.traces import slotfile
from ehwsn_deploy.traces.slotfile import read_slots, write_slots

HEADER = "slot,event,sample_counts,channel_gain,harvest_j\n"


def drawn(count):
    rng = np.random.default_rng(1)
    return Slots(
        rng.random(count) < 0.5,
        rng.integers(-(2**15), 2**15, count, dtype=np.int16),
        10 ** rng.uniform(-15, 3, count),
        rng.exponential(1e-4, count) * (rng.random(count) < 0.7),
    )


def columns(chunks):
    parts = zip(*map(dataclasses.astuple, chunks), strict=True)
    return [(part[0].dtype, np.concatenate(part).tolist()) for part in parts]


def test_round_trip_is_exact_and_streams(tmp_path):
    slots, path = drawn(70_000), tmp_path / "slots.csv"
    assert write_slots(path, [slots[:3], slots[3:]]) == 70_000
    assert np.loadtxt(path, delimiter=",", skiprows=1, usecols=0).tolist() == list(range(70_000))
    chunks = list(read_slots(path))
    assert max(map(len, chunks)) < 10_000
    assert columns(chunks) == columns([slots])


SAVED = {
    "German": lambda text: text.replace(",", ";").replace(".", ",").replace("e-", "E-").encode(),
    "Unicode text": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text).replace(".", ",").encode(),
    "booleans": lambda text: re.sub(r"(?m)^(\d+),1,", r"\1,TRUE,", text).encode("utf-8-sig"),
    "annotated": lambda text: ("Büro\n\n" + text.upper().replace("\n", ",ok,\n")).encode("cp1252"),
    "empty rows below": lambda text: (text + ",,,,\n,,,,\n").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("resave", SAVED.values(), ids=SAVED)
def test_a_spreadsheet_changes_nothing(tmp_path, save, resave):
    slots, path = drawn(50), tmp_path / "slots.csv"
    write_slots(path, [slots])
    assert columns(read_slots(save(resave(path.read_text())))) == columns([slots])


def test_own_traces_need_no_slot_or_event(save):
    (slots,) = read_slots(save("Harvest (J),Channel gain,Sample counts\n0.5,2,-999\n"))
    assert [part.tolist() for part in dataclasses.astuple(slots)] == [[False], [-999], [2], [0.5]]


@pytest.mark.parametrize(
    "row",
    [
        "1,2,5,1,1",
        "1,0,32768,1,1",
        "1,0,1.5,1,1",
        "1,0,5,-1,1",
        "1,0,5,NaN,1",
        "1,0,5,1,inf",
        "1,0,5,1,",
        "1,0,5,1,5 mJ",
        "1,0,5,1",
        "1,0,5,1,1,5",
        "Total,0,5,1,1",
        "oops",
    ],
)
@pytest.mark.parametrize("before", [0, 2])
def test_a_bad_row_is_an_error_with_its_line(save, row, before):
    good = "0,1,7,0.5,0.25\n"
    with pytest.raises(InputError, match=rf"log\.csv, line {before + 2}: "):
        list(read_slots(save(f"{HEADER}{good * before}{row}\n{good * 3}")))


def test_another_kind_of_file_is_refused_at_once(save):
    with pytest.raises(InputError, match=r"no column channel_gain.*trace make"):
        read_slots(save("sample_counts,harvest_j\n1,2\n"))


def test_writing_spares_other_files_and_earlier_output(tmp_path, save, monkeypatch):
    with pytest.raises(InputError, match="stays as it is"):
        write_slots(save("t,ghi\n0,1\n"), [drawn(1)])
    path = tmp_path / "slots.csv"
    write_slots(path, [drawn(2)])
    monkeypatch.setattr(slotfile, "MAX_TRACE_SLOTS", 5)
    with pytest.raises(InputError, match="limit of 5 slots"):
        write_slots(path, [drawn(3), drawn(3)])
    assert columns(read_slots(path)) == columns([drawn(2)])


def test_a_recorded_trace_with_the_same_columns_is_not_replaced(save):
    path = save(recorded := HEADER + "0,1,512,0.5,0.25\n")
    with pytest.raises(InputError, match="not earlier output"):
        write_slots(path, [drawn(1)])
    assert path.read_text() == recorded
