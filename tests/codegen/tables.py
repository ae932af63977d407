"""Seeded tables of every character, and a way to write them in each encoding."""

import random
import subprocess
from pathlib import Path
from typing import NamedTuple

from ehwsn_deploy import codegen
from ehwsn_deploy.codegen.layouts import candidates
from ehwsn_deploy.codegen.templating import node_files
from ehwsn_deploy.model.storage import Storage
from ehwsn_deploy.policy.gauge import gauge_for
from tests.support import (
    CONDITIONS,
    EVERY_FEATURE,
    FEATURES,
    PACKET_CONDITIONS,
    make_featured_node,
    make_node,
    make_packet_node,
    make_policy,
)

STRICT = ["-Wall", "-Wextra", "-Wconversion", "-pedantic", "-Werror"]
LITHIUM_CURVE = [[3.3, 0], [3.6, 0.1], [3.8, 0.55], [4.2, 1]]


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


def packet_table(shape, radios, seed=0, rising=False):
    """Rows that rise, fall, repeat and never send, and noise; or only rows that never fall."""
    rng = random.Random(seed)
    levels, grades, bands = shape

    def row():
        choices = [rng.randint(0, radios) for _ in range(bands)]
        falling = [] if rising else [choices, sorted(choices)[::-1]]
        return rng.choice([sorted(choices), [0] * bands, *falling])

    rows = [row() for _ in range(levels * grades)]
    return [[[0] * bands, *rng.choices(rows, k=grades - 1)] for _ in range(levels)]


def packet_radio(*levels):
    """A radio of these (code, airtime in microseconds) pairs."""
    rest = {"output_dbm": 14, "sensitivity_dbm": -120, "cost_j": 1e-3}
    return [{"code": code, "airtime_us": airtime_us, **rest} for code, airtime_us in levels]


def write_candidates(folder, model, prefix="n", conditions=CONDITIONS):
    """A copy of the node for each way to write it: (node, its code, its C file)."""
    files, written = {"ehwsn.h": codegen.render(make_policy())["ehwsn.h"]}, []
    for number, code in enumerate(candidates(model)):
        node = model.model_copy(update={"name": f"{prefix}{number}"})
        files |= node_files(conditions, node, code)
        written.append((node, code, folder / f"ehwsn_{node.name}.c"))
    for path, text in files.items():
        (folder / path).write_text(text)
    return written


def write_encodings(folder, alpha, prefix="n", **changes):
    return write_candidates(folder, make_node(alpha=alpha, **changes), prefix)


def write_packet_encodings(folder, prefix="n", features=(), **changes):
    node = (
        make_featured_node(features=features, **changes)
        if features
        else make_packet_node(**changes)
    )
    return write_candidates(folder, node, prefix, PACKET_CONDITIONS)


class Zoo(NamedTuple):
    folder: Path
    members: list
    packet_members: list

    @property
    def everyone(self):
        return self.members + self.packet_members


def write_zoo(folder):
    zoo = Zoo(folder, _analog_members(folder), _packet_members(folder))
    includes = (f'#include "{file.name}"\n' for _, _, file in zoo.everyone)
    (folder / "all.c").write_text("".join(includes))
    return zoo


def _analog_members(folder):
    radio = [(3, 7), (9, 31), (300, 1000)]
    store = Storage(capacity_mah=40, curve=LITHIUM_CURVE, min_v=3.3, max_v=4.2, adc_bits=12)
    cell = make_node(alpha=table([silent], (1, 1, 500)))
    cell = cell.model_copy(update={"gauge": gauge_for(store, float(store.usable_j) / 499.5)})
    return [
        *write_encodings(folder, table([rising], (1, 5, 101)), "narrow"),
        *write_encodings(folder, table([jumping], (3, 4, 700), seed=3), "wide", gauge=True),
        *write_encodings(folder, table([low_noise], (2, 1, 600)), "wrapping"),
        *write_encodings(folder, table([rising, jumping], (16, 17, 12)), "rows"),
        *write_encodings(folder, table([silent], (1, 1, 2)), "silent"),
        *write_encodings(folder, make_node(shape=(2, 2, 900), radio=radio).alpha, "r", radio=radio),
        *write_encodings(folder, [[[0, 0, 2]]], "single", radio=[(2, 31)]),
        *write_encodings(folder, table([everything], (1, 1, 90)), "all")[-1:],
        *write_encodings(folder, [[[0, 1, 2, 3, 0, 0]]], "cliff")[-1:],
        *write_candidates(folder, cell, "cell")[:1],
    ]


def _packet_members(folder):
    def write(prefix, **changes):
        return write_packet_encodings(folder, prefix, **changes)

    short = packet_radio((-32768, 200), (0, 100), (32767, 40_000))
    quick = {"level_shift": 0, "spread_shift": 0, "floor": 1, "warm_up_slots": 1}
    slow = {"level_shift": 8, "spread_shift": 8, "floor": 2**24 - 1, "warm_up_slots": 255}
    river = quick | {"level_shift": 8, "spread_shift": 4, "fall_shift": 0, "spread_weight_shift": 3}
    beat = {"slots": 1, "choice": 6, "from_reading": 0}
    return [
        *write("lora", shape=(1, 15, 64)),
        *write("fed", alpha=packet_table((3, 5, 300), 6), adc_bits=16),
        *write("many", shape=(10, 30, 3), adc_bits=8, duty=None),
        *write("ble", alpha=packet_table((2, 3, 8), 3), adc_bits=5, radio=short),
        *write("least", alpha=[[[0], [1]]], radios=1, duty={"refill_us": 70_000, "cap_us": 70_000}),
        *write("top", alpha=[[[0, 0], [0, 1], [2, 3]]], adc_bits=16)[-1:],
        *write("mute", alpha=[[[0, 0], [0, 0]]], duty=None),
        *write("full", features=FEATURES),
        *write("quick", features=["learning"], shape=(3, 4, 5), duty=None, learning=quick)[1:2],
        *write("slow", features=["learning", "busy"], shape=(1, 3, 2), learning=slow)[-1:],
        *write("river", features=["learning"], shape=(1, 3, 2), learning=river)[-1:],
        *write("guarded", features=EVERY_FEATURE)[-2:],
        *write("limit", features=["safety_net"], shape=(2, 3, 2), duty=None)[:1],
        *write("tells", features=["readings", "learning", "heartbeat"], shape=(1, 2, 1)),
        *write("falls", features=["falling", "reserve"], shape=(1, 4, 3))[-1:],
        *write("beats", features=["heartbeat"], shape=(1, 2, 1), duty=None, heartbeat=beat),
        *write("waits", features=["busy", "reserve"], shape=(1, 4, 2), radios=1)[-1:],
    ]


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
