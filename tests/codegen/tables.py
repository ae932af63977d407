"""Seeded tables of every character, and a way to write them in each encoding."""

import random
import subprocess
from pathlib import Path
from typing import NamedTuple

from ehwsn_deploy import codegen
from ehwsn_deploy.codegen.packing import candidates
from ehwsn_deploy.codegen.source import node_files
from tests.support import CONDITIONS, make_node, make_policy

STRICT = ["-Wall", "-Wextra", "-Wconversion", "-pedantic", "-Werror"]


def rising(rng, length):
    """A ramp or a silent start, then steps of 0 or 1, then a flat end."""
    start, end = sorted(rng.choice([0, rng.randrange(length), length]) for _ in range(2))
    first, slope, row = rng.randrange(2), rng.random(), [0]
    for cell in range(1, length):
        row.append(row[-1] + (first if cell < start else cell <= end and rng.random() < slope))
    return row


def jumping(rng, length):
    """A rising row with a few jumps and falls, some of one cell only."""
    row = rising(rng, length)
    for _ in range(rng.randrange(4)):
        start, shift = rng.randrange(length), rng.choice([-1, 2, rng.randint(-length, length)])
        for cell in range(start, rng.choice([start + 1, length])):
            row[cell] = max(0, min(row[cell] + shift, cell))
    return row


def few_runs(rng, length):
    row = [0] * length
    for start in sorted(rng.randrange(length) for _ in range(rng.randrange(6))):
        row[start:] = [rng.randint(0, start)] * (length - start)
    return row


def noise(rng, length):
    return [rng.randint(0, cell) for cell in range(length)]


def low_noise(rng, length):
    """Fits a byte, though its rises add up to far more."""
    return [rng.randint(0, min(cell, 2)) for cell in range(length)]


def silent(_rng, length):
    return [0] * length


def everything(_rng, length):
    return list(range(length))


ROW_KINDS = (rising, jumping, few_runs, noise, low_noise, silent, everything)


def table(kinds, shape, seed=0, repeats=0.2):
    """Rows of these kinds, of which a share repeat an earlier one."""
    rng, rows = random.Random(seed), []
    states, levels, length = shape
    for _ in range(states * levels):
        repeated = rows and rng.random() < repeats
        rows.append(rng.choice(rows) if repeated else rng.choice(kinds)(rng, length))
    return [rows[state * levels :][:levels] for state in range(states)]


def write_encodings(folder, alpha, prefix="n", **changes):
    """One node for each encoding that holds `alpha`: (node, its encoding, its C file)."""
    model = make_node(alpha=alpha, **changes)
    files, written = {"ehwsn.h": codegen.render(make_policy())["ehwsn.h"]}, []
    for number, packed in enumerate(candidates(model, model.alpha)):
        node = model.model_copy(update={"name": f"{prefix}{number}"})
        files |= node_files(CONDITIONS, node, packed)
        written.append((node, packed, folder / f"ehwsn_{node.name}.c"))
    for path, text in files.items():
        (folder / path).write_text(text)
    return written


class Zoo(NamedTuple):
    folder: Path
    members: list


def write_zoo(folder):
    radio = [(3, 7), (9, 31), (300, 1000)]
    members = [
        *write_encodings(folder, table([rising], (1, 5, 101)), "narrow"),
        *write_encodings(folder, table([jumping], (3, 4, 700), seed=3), "wide", gauge=True),
        *write_encodings(folder, table([low_noise], (2, 1, 600)), "wrapping"),
        *write_encodings(folder, table([rising, jumping], (16, 17, 12)), "rows"),
        *write_encodings(folder, table([silent], (1, 1, 2)), "silent"),
        *write_encodings(folder, make_node(shape=(2, 2, 900), radio=radio).alpha, "r", radio=radio),
    ]
    (folder / "all.c").write_text("".join(f'#include "{file.name}"\n' for _, _, file in members))
    return Zoo(folder, members)


def cells(node):
    return [cell for rows in node.alpha for row in rows for cell in row]


def tool(*command, fails=False, **options):
    """Run a tool, check how it ended, and give all that it printed."""
    done = subprocess.run(
        [str(word) for word in command],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=300,
        **options,
    )
    assert (done.returncode != 0) == fails, done.stdout[-4000:]
    return done.stdout
