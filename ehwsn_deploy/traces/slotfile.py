"""Slot traces: CSV with one row a slot and the units in the header."""

import csv
import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ehwsn_deploy.files import StrPath, replacing
from ehwsn_deploy.slots import Slots

_HEADER = b"slot,event,sample_counts,channel_gain,harvest_j\n"
_ROWS_A_WRITE = 2**16


def write_slots(path: StrPath, chunks: Iterable[Slots]) -> int:
    """Write a slot trace whole or not at all, and return the number of slots."""
    count = 0
    with replacing(Path(path), _HEADER) as stream:
        stream.write(_HEADER)
        for chunk in chunks:
            for start in range(0, len(chunk), _ROWS_A_WRITE):
                stream.write(_rows(chunk[start : start + _ROWS_A_WRITE], count + start))
            count += len(chunk)
    return count


def _rows(slots: Slots, first: int) -> bytes:
    columns = (slots.event, slots.sample_counts, slots.channel_gain, slots.harvest_j)
    rows = zip(itertools.count(first), *(column.tolist() for column in columns))
    return "".join(map("%d,%d,%d,%r,%r\n".__mod__, rows)).encode()


def read_slots(path: StrPath) -> Iterator[Slots]:
    """The slots of a trace, a stretch at a time."""
    with Path(path).open(newline="") as stream:
        reader = csv.reader(stream)
        next(reader)
        while rows := list(itertools.islice(reader, 8192)):
            _, event, sample, gain, harvest = np.array(rows, dtype=float).T
            yield Slots(event.astype(bool), sample.astype(np.int16), gain, harvest)
