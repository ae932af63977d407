"""Short seeded fuzzing: tables in random dialects read right, and damage never crashes."""

import contextlib
import csv
import io
import json
import random
from dataclasses import asdict

import numpy as np
import pytest

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.traces import load_channel, load_harvest
from ehwsn_deploy.traces.inspection import inspect
from ehwsn_deploy.traces.slotfile import read_slots
from ehwsn_deploy.traces.source import ChannelSource, HarvestSource, Source
from tests.traces.test_samples import RIGHT, SAMPLES

pytestmark = pytest.mark.filterwarnings("error")

COLUMNS = {
    "time": lambda n, rng: f"2024-05-13 10:{n:02}:00",
    "epoch": lambda n, rng: str(1_700_000_000 + 60 * n),
    "site": lambda n, rng: rng.choice(["roof", "lab 2", "a, b", 'the "big" one', "x;y", "Zürich"]),
    "flag": lambda n, rng: rng.choice(["0", "1", "NA"]),
    "sample_counts": lambda n, rng: str(rng.randint(-999, 999)),
    "channel_gain": lambda n, rng: "1",
    "harvest_j": lambda n, rng: "0",
}
MEANINGS = [{"load_ohms": 1}, {"joules_per_value": 1}, {"joules_per_value": 1, "cumulative": True}]
SCRAPS = [
    *(bytes([byte]) for byte in b'\0\n\r\t ,;|."#-:/e\xff'),
    *(b"1e999", b"1e-320", b"NaN", b"99:99", b"00/00/00", b"9" * 400, "²٣İ".encode(), b"sep=;\n"),
]


def random_table(rng):
    """A file's bytes, and the values of its column `ghi`."""
    values = [
        round(rng.uniform(-50, 900), rng.choice([1, 2, 4])) for _ in range(rng.randint(2, 40))
    ]
    names = [*rng.sample(list(COLUMNS), rng.randint(0, len(COLUMNS))), "ghi"]
    rng.shuffle(names)
    mark = rng.choice(".,")
    text = io.StringIO()
    text.write(rng.choice(["", "Roof log\n", "# logger 7, rev 2\n\n", "Site: 12\nLat: 45.1\n"]))
    writer = csv.writer(
        text,
        delimiter=rng.choice(",;\t| "),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        lineterminator=rng.choice(["\n", "\r\n", "\n\n"]),
    )
    writer.writerow(names)
    for n, value in enumerate(values):
        field = str(value).replace(".", mark)
        writer.writerow([field if name == "ghi" else COLUMNS[name](n, rng) for name in names])
    return text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])), values


def read_every_way(path, column, slot_s=60, **more):
    """Each reader gives a sound result or an InputError."""
    keys = {"file": str(path), "column": column, **more}
    with contextlib.suppress(InputError):
        json.dumps(asdict(inspect(Source(**keys))), allow_nan=False)
    with contextlib.suppress(InputError):
        meaning = MEANINGS[path.stat().st_size % len(MEANINGS)]
        log = load_harvest(HarvestSource(**keys, **meaning), path.parent, slot_s)
        assert np.all(np.isfinite(log.energy_j) & (log.energy_j >= 0))
    with contextlib.suppress(InputError):
        log = load_channel(ChannelSource(**keys), path.parent)
        assert np.isin(log.at_slots(7, 0, 20), log.gains).all()
    with contextlib.suppress(InputError):
        assert all((slots.harvest_j >= 0).all() for slots in read_slots(path))


@pytest.mark.slow
def test_random_dialects_read_right(look):
    for seed in range(300):
        content, values = random_table(random.Random(seed))
        result = look(content, look(content).column if seed % 2 else "ghi")
        assert (result.count, result.min, result.max) == (len(values), min(values), max(values)), (
            seed
        )


@pytest.mark.slow
def test_damage_never_crashes(save):
    for seed in range(200):
        rng = random.Random(seed)
        content = bytearray(random_table(rng)[0])
        for _ in range(rng.randint(1, 8)):
            start = rng.randint(0, len(content))
            content[start : start + rng.choice([0, 1, 30])] = rng.choice(SCRAPS)
        read_every_way(save(bytes(content)), rng.choice(["ghi", 1, 2]))


@pytest.mark.slow
def test_wild_times_never_crash(save):
    times = ["0", "0", "1", "2", "3", "-7", "1e-320", "1e-12", "9e29", "-9e29", "1e999", "x", ""]
    for seed in range(200):
        rng = random.Random(seed)
        rows = [f"{time},{rng.choice(['1', '9e29', 'NA'])}\n" for time in rng.choices(times, k=6)]
        read_every_way(save("sec,ghi\n" + "".join(rows[: rng.randint(1, 6)])), "ghi", time_column=1)


@pytest.mark.slow
@pytest.mark.parametrize("name", RIGHT)
def test_damage_to_any_kind_of_file_never_crashes(save, name):
    column, _, _, period_s, *_ = RIGHT[name]
    for seed in range(5):
        rng = random.Random(seed)
        content = bytearray((SAMPLES / name).read_bytes())
        for _ in range(rng.randint(1, 4)):
            start = int(len(content) * rng.random() ** 2)  # Signatures are near the start.
            content[start : start + rng.choice([0, 1, 30])] = rng.choice(
                [*SCRAPS, b"{", b"]", b"="]
            )
        read_every_way(save(bytes(content)), column, 5 * (period_s or 1))
